"""What a row asks of a bank or codec: a rate, an error bound, a share of the coefficients, or noise to remove."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

Amount = float | str
"""A number in an image's own units, or text such as "1%" for that share of each image's range."""


def checked_amount(value: Any) -> Amount:
    """`value` as an `Amount`, spelt in one way so that equal amounts compare equal."""
    if isinstance(value, str) and value.rstrip().endswith("%"):
        with suppress(ValueError):
            if 0 < (percent := float(value.rstrip()[:-1])) < math.inf:
                return f"{percent:.12g}%"
    elif isinstance(value, int | float) and not isinstance(value, bool) and 0 < value < 1e300:
        return float(value)
    raise ValueError("expected a number greater than 0, or a share of each image's range such as '1%'")


def in_units(amount: Amount, span: float) -> float:
    """`amount` for an image whose samples cover `span`.

    >>> in_units("2%", 50), in_units(3.0, 50)
    (1.0, 3.0)
    """
    return float(amount[:-1]) * span / 100 if isinstance(amount, str) else amount


def ascending(amounts: list[Amount]) -> list[Amount]:
    """Those in the image's units, and then those relative to its range, each from the smallest."""
    return sorted(amounts, key=lambda amount: (isinstance(amount, str), in_units(amount, 1)))


@dataclass(frozen=True)
class Target:
    """What is done between analysis and synthesis. At most one field is set; with none, the bands stay as they are."""

    bpp: float | None = None
    keep: float | None = None
    lossless: bool = False
    max_error: Amount | None = None
    noise: Amount | None = None

    @property
    def kind(self) -> str:
        """The name of the field that is set, or "unquantised"."""
        return next((name for name, value in vars(self).items() if value), "unquantised")

    @property
    def coded(self) -> bool:
        """Whether the row has a real file."""
        return self.kind in ("bpp", "lossless", "max_error")

    def __str__(self) -> str:
        value = getattr(self, self.kind, None)
        words = {"bpp": "{} bpp", "keep": "keep {}", "max_error": "max error {}", "noise": "noise {}"}
        return words.get(self.kind, self.kind).format(f"{value:.12g}" if isinstance(value, float) else value)
