"""What the names in a file say about its filters."""

from __future__ import annotations

import re
import unicodedata
from typing import Literal, NamedTuple

import numpy as np

Side = Literal["analysis", "synthesis"]

_SIDES: dict[Side, str] = {
    "analysis": r"^h_?\d|analys|^dec|^(lo|hi)_?d$",
    "synthesis": r"^[gf]_?\d|synth|^rec|^(lo|hi)_?r$",
}


class Labelled(NamedTuple):
    """An array from a file, and the name that it has there, which may be empty."""

    label: str
    values: np.ndarray


class Role(NamedTuple):
    side: Side
    number: int | None


def plain(label: str) -> str:
    """A label without its case, its argument and its markup: `$H_{0}(z)$ =` is `h_0`."""
    label = re.sub(r"[(\[][a-z][\w, ]*[)\]]", "", unicodedata.normalize("NFKC", label).lower())
    return re.sub(r"[$\\{}]", "", label).strip(" :=#%\t")


def role(label: str) -> Role | None:
    """The side and the channel that a label names. It knows h0, g0 and f0, MATLAB's Lo_D, and PyWavelets' dec_lo."""
    name = plain(label)
    if name.startswith("coefficients_"):
        return None
    sides = [side for side, pattern in _SIDES.items() if re.search(pattern, name)]
    if len(sides) != 1:
        return None
    if digits := re.search(r"^[hgf]_?(\d{1,4})\b|(?:sis|filter|channel)[ _]?(\d{1,4})$", name):
        return Role(sides[0], int(digits[1] or digits[2]))
    halves = [number for number, word in enumerate(("lo", "hi")) if re.search(rf"(?<![a-z]){word}", name)]
    return Role(sides[0], halves[0] if len(halves) == 1 else None)


def names_sampling(label: str) -> bool:
    return plain(label) in ("sampling", "sampling matrix", "sampling_matrix", "m", "d", "q")
