"""Non-linear approximation: zero all but the largest coefficients."""

import math
from collections.abc import Iterator

import numpy as np

from subband.pipeline.evaluation.tiles import Window, windows
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.plan import Key

_DIGIT = 16


def keep_largest(bands: Bands, fraction: float) -> None:
    """Keep as many real numbers as `fraction` of the image's samples, in place; a fraction of 1 keeps them all.

    A coefficient's size is what it adds to the image: its magnitude times the norm of its basis function. The
    threshold is found a 16-bit digit at a time, which takes two passes over bands of any size.
    """
    if fraction >= 1:
        return
    quota, threshold = round(fraction * math.prod(bands.shape)), 0
    for shift in (_DIGIT, 0):
        counts = np.zeros(2**_DIGIT, np.int64)
        for _, _, _, sizes in _pieces(bands):
            digits = sizes >> shift
            if not shift:
                digits = digits[digits >> _DIGIT == threshold] % 2**_DIGIT
            counts += np.bincount(digits.ravel(), minlength=2**_DIGIT)
        above = counts.sum() - np.cumsum(counts)
        digit = int(np.argmax(above <= quota))
        quota, threshold = quota - int(above[digit]), threshold << _DIGIT | digit
    for key, window, block, sizes in _pieces(bands):
        dropped = sizes < threshold
        ties = np.flatnonzero(sizes == threshold)
        dropped.flat[ties[quota:]] = True
        quota = max(quota - len(ties), 0)
        block.view(block.real.dtype)[dropped] = 0
        bands[key][window] = block


def _pieces(bands: Bands) -> Iterator[tuple[Key, Window, np.ndarray, np.ndarray]]:
    """Copies of the bands' tiles, with the sizes of their real numbers as integers that sort as the sizes do."""
    for key, gain in synthesis_gains(bands.plan).items():
        for window in windows(bands[key].shape):
            block = np.array(bands[key][window], order="C")
            sizes = np.abs(block.view(block.real.dtype)) * math.sqrt(gain)
            yield key, window, block, sizes.astype(np.float32).view(np.int32)
