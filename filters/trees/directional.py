"""Directional trees, built from the fan bank of one quincunx design.

Every stage is that fan bank with other steps for its z₁ and z₂. The unimodular resampling between stages is folded into
those steps, so no band is ever stored sheared.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from subband.filters.bank import Bank, Split
from subband.filters.coefficients import whole_number
from subband.filters.lattice import QUINCUNX, Lattice
from subband.filters.limits import LONGEST_TREE, check_limit
from subband.filters.trees.tree import Tree

_ROWS, _COLUMNS = (2, 1), (1, 2)


@dataclass(eq=False, repr=False)
class DirectionalTree(Tree):
    """A critically sampled tree of oriented bands, at one scale or at several.

    Parameters
    ----------
    fan : Bank or str
        The two-channel quincunx design, all-pass or FIR, that the fan filters come from.
    directions : int or sequence of int
        The number of oriented bands at each scale, finest first: 4, 8, 16 or 32. A count of 0, and every scale past
        the last count, leaves the three bands of `radial` as they are.
    radial : Bank or str, optional
        The 2×2 bank that takes off the lowpass at each scale. With none there is one scale and no lowpass: the
        directional filter bank of Bamberger and Smith, whose 2 to 32 wedges meet at the origin.
    name, recipe, default_levels : optional
        As for `Bank`.

    Raises
    ------
    ValueError
        If a bank is of the wrong kind, or a count is not one of those above.

    Examples
    --------
    >>> tree = DirectionalTree("qqmf", [8, 4], radial="cdf97")
    >>> [tree.level(number).band_count for number in (1, 2, 3)]
    [9, 5, 4]
    """

    family = "directional"

    levels: Sequence[Any] = field(init=False, repr=False)
    fan: Any
    directions: Sequence[int]
    radial: Any = None

    def __post_init__(self) -> None:
        self.fan = Split(self.fan).bank
        if not hasattr(self.fan, "fan") or Lattice.of(self.fan.sampling) != QUINCUNX:
            raise ValueError(f"fan must be a quincunx design, such as qqmf, and {self.fan.name} is not")
        counts = self.directions if isinstance(self.directions, list | tuple) else [self.directions]
        check_limit("directions", len(counts), "counts", LONGEST_TREE - 1)
        self.directions = [whole_number("a count of directions", count, 0, 32) for count in counts]
        fan = self.fan.fan()
        if self.radial is None:
            if self.directions not in ([2], [4], [8], [16], [32]):
                raise ValueError("with no radial bank, directions must be one of 2, 4, 8, 16 and 32")
            self.levels = [_wedges(fan, self.directions[0], from_corner=False)]
        else:
            self.radial = Split(self.radial).bank
            if self.radial.decimation != (2, 2):
                raise ValueError(f"radial must be a bank of 2×2 channels, and {self.radial.name} is not")
            if not set(self.directions) <= {0, 4, 8, 16, 32}:
                raise ValueError(f"each count of directions must be 0, 4, 8, 16 or 32, not {self.directions}")
            rings = {count: _ring(self.radial, fan, count) for count in {*self.directions, 0}}
            self.levels = [rings[count] for count in (*self.directions, 0)]
        super().__post_init__()

    def level(self, number: int) -> Split | None:
        return super().level(number) if self.radial or number == 1 else None

    def banks(self) -> list[Bank]:
        return [self.fan, self.radial] if self.radial else [self.fan]

    def _summary(self) -> str:
        scales = f" at the scales of {self.radial.name}" if self.radial else ""
        return f"{', '.join(map(str, self.directions))} directions by {self.fan.name}{scales}"

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        return {"fan": self.fan.rounded(bits), "radial": self.radial and self.radial.rounded(bits)}


def _ring(radial: Bank, fan: Any, count: int) -> Split:
    """One scale. The diagonal band takes half of the directions and the other two bands a quarter each."""
    if count == 0:
        return Split(radial)
    diagonal = _strips(fan, 2, steep=False) if count == 4 else _wedges(fan, count // 2, from_corner=True)
    if count == 4:
        return Split(radial, {3: diagonal})
    return Split(
        radial, {1: _strips(fan, count // 4, steep=True), 2: _strips(fan, count // 4, steep=False), 3: diagonal}
    )


def _strips(fan: Any, count: int, *, steep: bool) -> Split:
    """Part a band by the sign of ω₁ω₂, then each part again into strips along ω₁ (along ω₂ if `steep`)."""
    # On a rectangular grid the fan turned by 45° is a checkerboard, and each halving brings the next cut to an axis.
    checkerboard = fan.placed((1, -1), (1, 1), _ROWS if steep else _COLUMNS)
    return Split(checkerboard, dict.fromkeys((0, 1), _strips(fan, count // 2, steep=steep)) if count > 2 else None)


def _wedges(fan: Any, count: int, *, from_corner: bool) -> Split:
    """Wedges that meet at the origin, or at (π, π): where a diagonal band's lowest frequency lands once decimated."""
    if count == 2:
        return Split(fan)

    def quarters(steep: bool) -> Split:
        halves = {channel: _halves(fan, channel - 1, count // 4, steep) for channel in (0, 1) if count > 4}
        return Split(fan, halves)

    return Split(fan, {0: quarters(from_corner), 1: quarters(not from_corner)})


def _halves(fan: Any, slope: int, count: int, steep: bool) -> Split:
    """Part the wedge between the slopes `slope` and `slope` + 1, on its own grid, into `count` wedges."""
    # This shear turns the wedge's two sides into the axes, and so its median into the fan's diagonal.
    z1, z2 = (-slope, 1), (slope + 1, -1)
    bank = fan.placed(z1[::-1], z2[::-1], _ROWS) if steep else fan.placed(z1, z2, _COLUMNS)
    further = {channel: _halves(fan, 2 * slope + 1 - channel, count // 2, steep) for channel in (0, 1) if count > 2}
    return Split(bank, further)
