"""The small pictures of lowpass responses that stand side by side on the page, all on one colour scale.

They are filled into an SVG template, since Matplotlib would take ten times as long over the same fixed frame.
"""

from __future__ import annotations

import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib import colormaps
from PIL import Image

from subband.filters.bank import Bank
from subband.filters.metrics.bands import band_masks
from subband.filters.metrics.concentration import magnitudes
from subband.pipeline.report.drawing import short
from subband.pipeline.report.previews import data_uri

MOST_BANKS = 3
"""How many of a tree's banks are drawn."""

_POINTS = 201
_COLOURS = np.rint(255 * colormaps["viridis"](np.arange(256))[:, :3]).astype(np.uint8)


def gains_db(bank: Bank, w1: np.ndarray, w2: np.ndarray, channels: int) -> np.ndarray:
    """The first channels' magnitudes in dB, 0 for an ideal passband."""
    return 20 * np.log10(np.maximum(magnitudes(bank, w1, w2, channels) / np.sqrt(np.prod(bank.decimation)), 1e-12))


def shared_floor(metrics: Iterable[dict[str, float]]) -> int:
    """The lowest level of a colour scale, in dB, that shows the stopbands of all the banks with these metrics."""
    deepest = max((each.get("stopband_attenuation_db", 0) for each in metrics), default=0)
    return -min(max(60, 20 * math.ceil(deepest / 20 + 1)), 160)


def response_drawing(banks: list[Bank], floor: int) -> dict[str, Any]:
    """What `response.svg` needs to show each bank's lowpass with its band edges."""
    return {
        "panels": [_panel(bank, floor) for bank in banks[:MOST_BANKS]],
        "colours": [f"#{colour.tobytes().hex()}" for colour in _COLOURS[::-15]],
        "levels": [(level, level / floor) for level in range(0, floor - 1, -20)],
    }


def _panel(bank: Bank, floor: int) -> dict[str, str]:
    w = np.linspace(-np.pi, np.pi, _POINTS)
    shades = 1 - gains_db(bank, w[:, None], w, 1)[0] / floor
    picture, file = Image.fromarray(np.rint(255 * shades.clip(0, 1)).astype(np.uint8)), io.BytesIO()
    picture.putpalette(_COLOURS.tobytes())
    picture.save(file, "PNG", compress_level=3)
    passband, stopband = map(_outline, band_masks(bank, w[:, None], w))
    return {
        "name": short(bank.name),
        "uri": data_uri(file.getvalue(), "png"),
        "passband": passband,
        "stopband": stopband,
    }


def _outline(mask: np.ndarray) -> str:
    """A region's edge as an SVG path, in the mask's own columns and rows."""
    padded = np.pad(mask.astype(float), 1, mode="edge")
    # Blurring turns the staircase of a slanting edge into a line.
    smooth = sum(padded[row : row + _POINTS, col : col + _POINTS] for row in range(3) for col in range(3))
    lines: Any = contour_generator(z=smooth, line_type="Separate").lines(4.5)
    return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line.tolist()) for line in lines)
