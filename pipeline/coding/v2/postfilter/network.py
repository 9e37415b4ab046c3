"""A small residual network that estimates the error of a synthesised image, from the features of its 2×2 blocks."""

from functools import cache
from pathlib import Path

import numpy as np

from subband.pipeline.coding.v2.postfilter.blocks import INPUTS, OUTPUTS
from subband.pipeline.coding.v2.postfilter.convolution import (
    ACTIVATION_BITS,
    FEATURES,
    RUN,
    WEIGHT_BITS,
    convolve,
    normalise,
)

RESIDUAL_BLOCKS = 4
LARGEST_FEATURE = 64
OUTPUT_SCALE = 0.25

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
"""Part of format version 2: files that were coded with it need it, unchanged, for ever."""


def _kernel_form(weights: np.ndarray, biases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of inputs, the two weights of every output side by side, starting on a cache line."""
    pairs, outputs = weights.size // len(biases) // 2, len(biases)
    spare = np.zeros(2 * pairs * FEATURES + 32, np.int16)
    paired = spare[-spare.ctypes.data // 2 % 32 :][: 2 * pairs * FEATURES].reshape(pairs, FEATURES, 2)
    paired[:, :outputs] = weights.reshape(pairs, 2, outputs).transpose(0, 2, 1)
    rounding = np.full(FEATURES, 1 << WEIGHT_BITS - 1, np.int32)
    rounding[:outputs] += biases
    return paired, rounding


@cache
def _layers() -> list[tuple[np.ndarray, np.ndarray]]:
    with np.load(WEIGHTS_FILE) as stored:
        return [_kernel_form(stored[f"weights{n}"], stored[f"biases{n}"]) for n in range(2 * RESIDUAL_BLOCKS + 2)]


def estimate_errors(features: np.ndarray) -> np.ndarray:
    """From `block_features` in steps, the errors in steps of three planes, as (3, rows, cols) in pixels."""
    _, rows, cols = features.shape
    shape, inside = (rows + 2, -(-cols // RUN) * RUN + 2), np.s_[1:-1, 1 : cols + 1]
    inputs, hidden, branch = (np.zeros((*shape, channels), np.int16) for channels in (INPUTS, FEATURES, FEATURES))
    # Unlike `clip`, these leave no NaN, which a forged file can bring.
    whole = np.fmin(np.fmax(features, -LARGEST_FEATURE), LARGEST_FEATURE) * (1 << ACTIVATION_BITS)
    inputs[inside] = np.rint(whole, out=whole).astype(np.int16).transpose(1, 2, 0)
    first, *middle, last = _layers()
    convolve(inputs, hidden, *first, cols, -32768, False)
    normalise(hidden.reshape(-1, FEATURES))
    for one, two in zip(middle[::2], middle[1::2], strict=True):
        convolve(hidden, branch, *one, cols, 0, False)
        convolve(branch, hidden, *two, cols, -32768, True)
    convolve(hidden, branch, *last, cols, -32768, False)
    errors = np.empty((3, 2 * rows, 2 * cols), np.float32)
    outputs = np.ascontiguousarray(branch[inside][..., :OUTPUTS])
    for output, (plane, down, across) in enumerate(np.ndindex(3, 2, 2)):
        errors[plane, down::2, across::2] = outputs[..., output]
    errors *= OUTPUT_SCALE / (1 << ACTIVATION_BITS)
    return errors
