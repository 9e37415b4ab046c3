"""How far a picture is from its original."""

import math

import numpy as np
from skimage.metrics import structural_similarity

from subband.datasets.windows import Windowed
from subband.pipeline.evaluation.tiles import TILE, windows

_SSIM_WINDOW = 7


def psnr_db(mse: float, peak: float) -> float:
    return 10 * (2 * math.log10(peak) - math.log10(mse)) if mse else math.inf


def compare(
    original: Windowed, other: Windowed, peak: float, *, ssim: bool = True, tile: int = TILE
) -> dict[str, float | None]:
    """`psnr_db`, `ssim`, `mse` and `max_abs_error`, with all channels pooled. `tile` changes only the memory used.

    SSIM is scikit-image's with its defaults, and None for an image with a side shorter than its 7×7 window.
    """
    if tuple(original.shape) != tuple(other.shape):
        raise ValueError(f"a picture of shape {other.shape} cannot be compared with one of shape {original.shape}")
    rim = _SSIM_WINDOW - 1
    squares = largest = similarity = 0.0
    places = 0
    for rows, cols in windows(original.shape, (tile, tile)):
        # A tile answers for the SSIM windows whose top left corner lies in it.
        wide = (
            slice(rows.start, min(rows.stop + rim, other.shape[0])),
            slice(cols.start, min(cols.stop + rim, other.shape[1])),
        )
        first, second = (np.atleast_3d(np.asarray(pixels[wide], float)) for pixels in (original, other))
        error = np.abs(first - second)[: rows.stop - rows.start, : cols.stop - cols.start]
        squares += float(np.sum(error**2))
        largest = max(largest, float(error.max()))
        if ssim and min(first.shape[:2]) > rim:
            count = (first.shape[0] - rim) * (first.shape[1] - rim)
            similarity += count * float(structural_similarity(first, second, data_range=peak, channel_axis=-1))
            places += count
    mse = squares / math.prod(original.shape)
    if not math.isfinite(mse):
        raise ValueError("the error is too large to be measured; scale the samples down")
    return {
        "psnr_db": psnr_db(mse, peak),
        "ssim": similarity / places if places else None,
        "mse": mse,
        "max_abs_error": largest,
    }
