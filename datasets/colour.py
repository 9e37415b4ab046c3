"""From stored samples to the grey or RGB picture that a viewer shows. Arrays are (rows, cols, channels)."""

import numpy as np


def is_grey(palette: np.ndarray) -> bool:
    """Whether every row of an (entries, 3) palette has equal red, green and blue."""
    return bool((palette == palette[:, :1]).all())


def _like(values: np.ndarray, samples: np.ndarray) -> np.ndarray:
    return (values if samples.dtype.kind == "f" else np.rint(values)).astype(samples.dtype)


def stretch_to_bytes(samples: np.ndarray, bits: int) -> np.ndarray:
    """Spread samples of fewer than 8 bits over 0 to 255."""
    return np.rint(np.linspace(0, 255, 2**bits)).astype(np.uint8)[samples.view(np.uint8)]


def cmyk_to_rgb(samples: np.ndarray, white: float) -> np.ndarray:
    """R = (1 − C)(1 − K), and so on. Channels after the fourth are kept."""
    light = white - samples[..., :4].astype(np.float64)
    return np.concatenate([_like(light[..., :3] * light[..., 3:] / white, samples), samples[..., 4:]], axis=-1)


def straighten_alpha(samples: np.ndarray, white: float) -> np.ndarray:
    """Undo the multiplication of the colours by the last channel."""
    alpha = samples[..., -1:]
    colours = np.zeros(samples[..., :-1].shape)
    np.divide(samples[..., :-1] * np.float64(white), alpha, out=colours, where=alpha > 0)
    if samples.dtype.kind != "f":
        np.minimum(colours, white, out=colours)
    return np.concatenate([_like(colours, samples), alpha], axis=-1)
