"""Refuse a header that claims too many pixels, before anything is allocated for them."""

import math
from pathlib import Path

from subband.datasets.errors import Refusal
from subband.datasets.source import StoredImage

MAX_PIXELS = 2**36
MAX_PIXELS_AT_ONCE = 2**31
# Deflate packs at most 1032 bytes into one, so even a blank 1-bit PNG has under 8256 pixels to the byte.
MAX_PIXELS_PER_BYTE = 10_000
ALWAYS_ALLOWED = 2**26
# A header can make an image huge through its channels too.
_CHANNELS_PER_PIXEL = 4


def check_size(path: Path, source: StoredImage, *, in_pieces: bool, max_pixels: int | None) -> None:
    """Apply `max_pixels` or, if that is None, the default limits."""
    weight = -(-source.channels // _CHANNELS_PER_PIXEL)
    planes = math.prod(source.leading)
    pixels = source.rows * source.cols * planes * weight
    at_once = max((source.piece or 0) * weight, 0 if in_pieces else pixels)
    # Only a file that is complete and read in pieces may be as sparse as it likes.
    expected = pixels if source.truncated else at_once
    if max_pixels is not None:
        excess = f"the limit of {max_pixels:,}" if pixels > max_pixels else None
    elif pixels > MAX_PIXELS:
        excess = f"the limit of {MAX_PIXELS:,}"
    elif path.is_file() and expected > max(ALWAYS_ALLOWED, MAX_PIXELS_PER_BYTE * path.stat().st_size):
        excess = f"a file of {path.stat().st_size:,} bytes is likely to hold"
    elif at_once > MAX_PIXELS_AT_ONCE:
        excess = f"the limit of {MAX_PIXELS_AT_ONCE:,} for an image that is read all at once"
    else:
        excess = None
    if excess:
        raise Refusal(
            f"the header claims {f'{planes} planes of ' * (planes > 1)}{source.cols}×{source.rows} pixels, "
            f"more than {excess}; "
            f"if the file is sound, raise the limit with --max-pixels {pixels} (max_pixels= in Python)"
        )
