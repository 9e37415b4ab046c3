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
from subband.filters.families.allpass.streaming import run_allpasses
from subband.filters.families.allpass.structures import Allpass, as_allpass
from subband.filters.families.streamed import StreamedBank
from subband.filters.kernels.blocks import BlockArray
from subband.filters.lattice import Grid, Pair


@dataclass(eq=False, repr=False)
class TwoChannelBank(StreamedBank):
    exact_at_edges = True
    has_paper_synthesis = True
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

    @property
    def best_window(self) -> Pair:  # type: ignore[override]
        # The kernel streams across the lines, and keeps only a few of them at a time.
        return (1024, 4096) if self.placement.z1[0] else (4096, 1024)

    def stagger(self, channel: int, grid: Grid) -> int | None:
        return channel if self.placement.halves == "quincunx" else None

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        w1, w2 = self.placement.frequencies(np.asarray(w1), np.asarray(w2))
        first, second = self.first.response(w1, w2), np.exp(-1j * w2) * self.second.response(w1, w2)
        return np.stack([first + second, first - second]) / np.sqrt(2)

    def analyse_blocks(self, window: BlockArray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        bands = [BlockArray.of(target, *corner) for target in targets]
        rows, cols = self._window_shape([self.band_shape(0, window.shape)])
        run_allpasses((self.second, self.first), self.placement, self.taps, (rows, cols), "analysis", [window], bands)

    def synthesise_blocks(
        self, bands: Sequence[BlockArray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        # Exact synthesis runs each branch's own all-pass backwards; the papers' runs the other branch's forwards.
        exact, shape = synthesis == "exact", self._window_shape([bands[0].shape])
        allpasses = (self.second, self.first) if exact else (self.first, self.second)
        window = BlockArray.of(target, *corner)
        run_allpasses(allpasses, self.placement, self.taps, shape, "synthesis", bands, [window], backwards=exact)

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        return {"first": self.first.rounded(bits), "second": self.second.rounded(bits)}

    def to_direct(self) -> Self:
        """The same bank realised in direct form.

        Returns
        -------
        QuincunxBank or ParallelogramBank
            Its bands are the same, to round-off.

        Examples
        --------
        >>> from subband.filters import load_bank
        >>> type(load_bank("qqmf").to_direct().first).__name__
        'DirectAllpass'
        """
        return self._replaced(first=self.first.to_direct(), second=self.second.to_direct())


@dataclass(eq=False, repr=False)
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


@dataclass(eq=False, repr=False)
class QuincunxBank(_OnQuincunx):
    """The quincunx bank (QQMF): H₀, H₁ = (A₁ ± z₂⁻¹A₂)/√2, with a diamond-shaped lowpass.

    Parameters
    ----------
    first, second : LatticeAllpass or DirectAllpass
        A₁ and A₂, with taps only where m + n is even.
    passband_edge : float
        The passband is |ω₁| + |ω₂| ≤ this, in radians. It says where the metrics are measured.
    name, recipe, default_levels : optional
        As for `Bank`.

    Raises
    ------
    ValueError
        If an all-pass has a tap off the lattice, or the edge is not between 0 and π.

    References
    ----------
    Lee and Ciou, "Design of Two-Channel Quincunx Quadrature Mirror Filter Banks Using Digital All-Pass Lattice
    Filters".

    Examples
    --------
    >>> from subband.filters import LatticeAllpass
    >>> bank = QuincunxBank(LatticeAllpass([[0, 0.2]]), LatticeAllpass([[0]]), passband_edge=2.0)
    >>> abs(bank.response(0, 0)).round(3).tolist()
    [1.414, 0.0]
    """

    family = "qqmf"

    def fan(self) -> FanBank:
        """The fan bank that modulation by (−1)ᵐ makes of this one.

        Returns
        -------
        Bank
            Its channel 0 passes |ω₂| < |ω₁|. It takes one level, or splits bands in a tree.

        Examples
        --------
        >>> from subband.filters import load_bank
        >>> load_bank("qqmf").fan()
        <qqmf-fan: fan, 2 channels on [[1, -1], [1, 1]]>
        """
        return FanBank(self.first.modulated(), self.second.modulated(), self.passband_edge, name=f"{self.name}-fan")

    def to_lattice(self, order: int | None = None) -> tuple[QuincunxBank, float]:
        """The same bank realised as lattices.

        Parameters
        ----------
        order : int, optional
            The degree in z₁ of the reflection functions. By default the lowest that loses nothing.

        Returns
        -------
        bank : QuincunxBank
        error : float
            The larger phase error, in radians, of cutting the two all-passes to that degree.

        Raises
        ------
        ValueError
            If a denominator is not symmetric in m, and so has no lattice form.

        Examples
        --------
        >>> from subband.filters import load_bank
        >>> load_bank("qqmf").to_direct().to_lattice()[1] < 1e-9
        True
        """
        (first, one), (second, two) = (part.to_direct().to_lattice(order) for part in (self.first, self.second))
        return self._replaced(first=first, second=second), max(one, two)


@dataclass(eq=False, repr=False)
class FanBank(_OnQuincunx):
    """A quincunx bank shifted by π in ω₁. Channel 0 passes the fan |ω₂| < |ω₁| and channel 1 the other."""

    family = "fan"

    def level(self, number: int) -> Split | None:
        # Neither channel is a lowpass, so there is nothing to repeat the bank on.
        return super().level(number) if number == 1 else None

    def placed(self, z1: Pair, z2: Pair, sampling: Pair) -> Bank:
        """This bank with z₁ and z₂ standing for other steps, and keeping every other row, (2, 1), or column, (1, 2)."""
        halved, area = int(sampling[0] != 2), abs(z1[0] * z2[1] - z1[1] * z2[0])
        diagonals = area == 2 and max(map(abs, (*z1, *z2))) == 1
        if not (z1[halved] % 2 and z2[halved] % 2 and (area == 1 or diagonals)):
            raise ValueError(
                f"the steps {z1} and {z2} must both be odd along the axis that is halved, and either reach every "
                "sample or be the two diagonals"
            )
        return self.variant(placement=Placement(z1, z2, "columns" if halved else "rows"))


@dataclass(eq=False, repr=False)
class ParallelogramBank(TwoChannelBank):
    """The parallelogram bank (PQMF): H₀, H₁ = (A₁ ± z₂⁻¹A₂)/√2, with a lowpass that leans to one side.

    Parameters
    ----------
    first, second : LatticeAllpass or DirectAllpass
        A₁ and A₂, with taps only where n is even.
    band_edges : (float, float)
        ω_p and ω_q, in radians. They say where the metrics are measured.
    orientation : {0, 1, 2, 3}, optional
        0 passes |ω₁| ≤ ω_p, |2ω₂ − ω₁| ≤ ω_q; 1 is its mirror image in ω₁; 2 and 3 are those two with the axes
        swapped. With none given it is 0, or 2 where the columns have already been halved more than the rows.
    name, recipe, default_levels : optional
        As for `Bank`.

    Raises
    ------
    ValueError
        If an all-pass has a tap off the lattice, or an edge is not between 0 and π.

    References
    ----------
    Lee and Shieh, "Optimal Design of Two-Channel Recursive Parallelogram Quadrature Mirror Filter Banks".

    Examples
    --------
    >>> from subband.filters import LatticeAllpass
    >>> ParallelogramBank(LatticeAllpass([[0], [0.3]]), LatticeAllpass([[0]]), (2.5, 2.5)).sampling.tolist()
    [[1, -1], [0, 2]]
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
        """The same design in one orientation at every level.

        Parameters
        ----------
        orientation : {0, 1, 2, 3}
            As the class describes them.

        Returns
        -------
        ParallelogramBank

        Examples
        --------
        >>> from subband.filters import load_bank
        >>> load_bank("pqmf").oriented(2).decimation
        (2, 1)
        """
        return dataclasses.replace(self, orientation=orientation, name=f"{self.name}-{orientation}")


_ORIENTATIONS = (
    Placement((1, 0), (0, 1), "columns"),
    Placement((-1, 0), (0, 1), "columns"),
    Placement((0, 1), (1, 0), "rows"),
    Placement((0, -1), (1, 0), "rows"),
)
