"""The filter after synthesis. Until its weights are trained, the encoder turns it off."""

import numpy as np

HALO = 24
STRENGTHS = 16


def apply_postfilter(synthesised: np.ndarray, step: float, strengths: tuple[int, ...]) -> np.ndarray:
    return synthesised


def choose_strengths(original: np.ndarray, synthesised: np.ndarray, step: float) -> tuple[tuple[int, ...], np.ndarray]:
    return (0, 0, 0), synthesised
