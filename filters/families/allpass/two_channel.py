"""Two-channel banks from a pair of 2-D all-passes: quincunx, fan and parallelogram.

H₀, H₁ = (A₁ ± z₂⁻¹A₂)/√2. The all-passes have taps on the sampling lattice only, so each runs on one coset at the low
rate, and a butterfly follows.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Bank, Split, Synthesis
from subband.filters.coefficients import band_edge, band_edges, whole_number
from subband.filters.families.allpass.placement import EVEN_TAPS, QUINCUNX_TAPS, Placement, TapLattice
from subband.filters.families.allpass.structures import Allpass, as_allpass
from subband.filters.kernels import strided_copy
from subband.filters.kernels.cosets import butterfly, empty_cosets, inverse_butterfly
from subband.filters.lattice import Grid, Pair


@dataclass(eq=False)
class TwoChannelBank(Bank):
    exact_at_edges = True
    has_paper_synthesis = True
    best_window = (1024, 1024)
    taps: ClassVar[TapLattice]
    tap_rule: ClassVar[str]

    first: Allpass
    second: Allpass

    def __post_init__(self) -> None:
        super().__post_init__()
        self.first, self.second = as_allpass("first", self.first), as_allpass("second", self.second)
        if not (self.first.has_taps_only_on(self.taps) and self.second.has_taps_only_on(self.taps)):
            raise ValueError(f"the all-passes of a {self.family} bank may have taps only where {self.tap_rule}")
        self.placement = Placement((1, 0), (0, 1), "quincunx")

    @property
    def decimation(self) -> Pair:
        return self.placement.decimation

    @property
    def period(self) -> Pair:
        return self.placement.period

    def stagger(self, channel: int, grid: Grid) -> int | None:
        return channel if self.placement.halves == "quincunx" else None

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        w1, w2 = self.placement.frequencies(np.asarray(w1), np.asarray(w2))
        first, second = self.first.response(w1, w2), np.exp(-1j * w2) * self.second.response(w1, w2)
        return np.stack([first + second, first - second]) / np.sqrt(2)

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        bands = [np.empty(self.band_shape(channel, window.shape), window.dtype) for channel in (0, 1)]
        self.analyse_into(window, (0, 0), bands)
        return bands

    def analyse_into(self, window: np.ndarray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        source = strided_copy.plane(window)
        cosets = empty_cosets(self.band_shape(0, window.shape), window.dtype)
        for lines in self.placement.lines(self.taps, window.shape, False):
            allpass = self.first if lines.channel else self.second
            allpass.run(self.taps, lines, source, lines.in_window, cosets[lines.channel], lines.in_band)
        butterfly(cosets, self.placement.partners(), corner, [strided_copy.plane(target) for target in targets])

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        # Writing lines straight into the caller's array, across its rows, is slower than copying a window there.
        cosets = inverse_butterfly([strided_copy.plane(band) for band in bands], self.placement.partners())
        shape = cosets[0].rows * self.decimation[0], cosets[0].cols * self.decimation[1]
        window = strided_copy.empty(shape, bands[0].dtype)
        # Exact synthesis runs each branch's own all-pass backwards; the papers' runs the other branch's forwards.
        exact = synthesis == "exact"
        for lines in self.placement.lines(self.taps, shape, exact):
            allpass = self.first if bool(lines.channel) == exact else self.second
            allpass.run(
                self.taps, lines, cosets[lines.channel], lines.in_band, strided_copy.plane(window), lines.in_window
            )
        return window

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        return {"first": self.first.rounded(bits), "second": self.second.rounded(bits)}

    def to_direct(self) -> Self:
        """The same bank realised in direct form."""
        return dataclasses.replace(self, first=self.first.to_direct(), second=self.second.to_direct())


@dataclass(eq=False)
class _OnQuincunx(TwoChannelBank):
    taps = QUINCUNX_TAPS
    tap_rule = "m + n is even"

    passband_edge: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.passband_edge = band_edge("passband_edge", self.passband_edge, np.pi)

    @property
    def sampling(self) -> np.ndarray:
        return np.array([[1, -1], [1, 1]])

    def adapted(self, grid: Grid) -> Bank:
        if grid.stagger is None:
            return self
        return self.variant(placement=Placement((1, -1), (1, 1), "rows", grid.stagger))


@dataclass(eq=False)
class QuincunxBank(_OnQuincunx):
    """The quincunx bank (QQMF) of Lee and Ciou. Its passband is the diamond |ω₁| + |ω₂| ≤ `passband_edge`."""

    family = "qqmf"

    def fan(self) -> FanBank:
        """The fan bank that modulation by (−1)ᵐ makes of this one."""
        return FanBank(self.first.modulated(), self.second.modulated(), self.passband_edge, name=f"{self.name}-fan")

    def to_lattice(self, order: int | None = None) -> tuple[QuincunxBank, float]:
        """This bank as lattices of degree `order` in z₁, and the larger error of cutting them to that degree."""
        (first, one), (second, two) = (part.to_direct().to_lattice(order) for part in (self.first, self.second))
        return dataclasses.replace(self, first=first, second=second), max(one, two)


@dataclass(eq=False)
class FanBank(_OnQuincunx):
    """A quincunx bank shifted by π in ω₁. Channel 0 passes the fan |ω₂| < |ω₁| and channel 1 the other."""

    family = "fan"

    def level(self, number: int) -> Split | None:
        # Neither channel is a lowpass, so there is nothing to repeat the bank on.
        return super().level(number) if number == 1 else None


@dataclass(eq=False)
class ParallelogramBank(TwoChannelBank):
    """The parallelogram bank (PQMF) of Lee and Shieh, with `band_edges` (ω_p, ω_q).

    `orientation` 0 passes |ω₁| ≤ ω_p, |2ω₂ − ω₁| ≤ ω_q; 1 is its mirror image in ω₁; 2 and 3 are those two with the
    axes swapped. With none given it is 0, or 2 where the columns have already been halved more than the rows.
    """

    family = "pqmf"
    taps = EVEN_TAPS
    tap_rule = "n is even"

    band_edges: tuple[float, float]
    orientation: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.band_edges = band_edges("band_edges", self.band_edges, np.pi)
        if self.orientation is not None:
            self.orientation = whole_number("orientation", self.orientation, 0, 3)
        self.placement = _ORIENTATIONS[self.orientation or 0]

    @property
    def sampling(self) -> np.ndarray:
        return np.array([self.placement.z1, self.placement.z2]).T @ np.array([[1, -1], [0, 2]])

    def adapted(self, grid: Grid) -> Bank:
        if self.orientation is None and grid.step[1] > grid.step[0]:
            return self.variant(placement=_ORIENTATIONS[2])
        return self

    def oriented(self, orientation: int) -> ParallelogramBank:
        """The same design in one of the four orientations, at every level."""
        return dataclasses.replace(self, orientation=orientation, name=f"{self.name}-{orientation}")


_ORIENTATIONS = (
    Placement((1, 0), (0, 1), "columns"),
    Placement((-1, 0), (0, 1), "columns"),
    Placement((0, 1), (1, 0), "rows"),
    Placement((0, -1), (1, 0), "rows"),
)
