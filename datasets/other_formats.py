"""Whatever has no reader of its own goes through imageio, and so through any plugin that is installed for it."""

from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from imageio.config import known_extensions

from subband.datasets.colour import cmyk_to_rgb
from subband.datasets.errors import Refusal
from subband.datasets.metadata import from_profile
from subband.datasets.source import StoredImage, first_of, whole

# Pillow would start Ghostscript on these, and a PostScript file is a program.
_POSTSCRIPT = (b"%!PS", b"\xc5\xd0\xd3\xc6")
_UNKNOWN = (
    "not a PNG, TIFF, JPEG or other image that this library or imageio can read, or its start is damaged; "
    "convert it to PNG or TIFF, or install imageio's plugin for its format"
)


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        if file.read(4) in _POSTSCRIPT:
            raise Refusal(_UNKNOWN)
    extensions = known_extensions.get(path.suffix.lower(), ())
    # Left to itself, imageio would try every plugin on every file. Those named in capitals are its obsolete ones.
    plugins = [plugin for extension in extensions for plugin in extension.priority if plugin.islower()]
    for plugin in dict.fromkeys(["pillow", *plugins]):
        try:
            return iio.imopen(path.absolute(), "r", plugin=plugin)  # type: ignore[call-overload]
        except (OSError, ImportError):
            continue
    raise Refusal(_UNKNOWN)


def _frame_count(file: Any) -> int:
    try:
        return int(file.properties(index=...).n_images or 1)
    except (OSError, ValueError, TypeError, OverflowError):
        return 1


def open_with_imageio(path: Path) -> StoredImage:
    """Describe the first image of a file in any format that imageio reads."""
    with _open(path) as file:
        facts, properties, frames = file.metadata(index=0), file.properties(index=0), _frame_count(file)
    if len(properties.shape) not in (2, 3):
        raise Refusal(f"imageio gives an array of shape {properties.shape}, which is not an image")
    mode = facts.get("mode")
    is_transparent = mode == "PA" or "transparency" in facts or (mode == "P" and properties.shape[2:] == (4,))
    converted = {"P": "RGB", "PA": "RGB", "YCbCr": "RGB"}.get(mode, "")
    converted += "A" * bool(converted and is_transparent)
    rows, cols, channels = (*properties.shape, 1)[:3]
    channels = len(converted) or (3 if mode == "CMYK" else channels)

    def decode() -> np.ndarray:
        with _open(path) as file:
            pixels = np.array(file.read(index=0, **({"mode": converted} if converted else {})))
        return cmyk_to_rgb(pixels, 255) if mode == "CMYK" else pixels

    return StoredImage(
        rows=rows,
        cols=cols,
        channels=channels,
        dtype=np.dtype(properties.dtype),
        read=whole(decode),
        has_alpha=channels in (2, 4),
        notices=first_of(frames, "frames"),
        metadata=from_profile(facts.get("icc_profile"), channels),
    )
