"""Any finite filters on any sampling lattice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import SYNTHESES, Bank, Synthesis
from subband.filters.coefficients import real_array, round_to_bits, whole_number
from subband.filters.design_data import SINCE_VERSION_2
from subband.filters.families.fir.filter_set import FilterSet
from subband.filters.families.fir.kernel import Kernel
from subband.filters.lattice import QUINCUNX, Grid, Lattice, Pair, as_matrix
from subband.filters.limits import check_limit
from subband.text import check_choice

MOST_CHANNELS = 64
LONGEST_KERNEL = 1025
MOST_TAPS = 1 << 20

NAMED_SAMPLINGS = {"quincunx": ((1, -1), (1, 1)), "hexagonal": ((2, 0), (1, 2))}

# Its square is 2I, so the stages of a directional tree that follow a pair of fan stages are upright.
_FAN_SAMPLING = ((-1, 1), (1, 1))


@dataclass(eq=False, repr=False)
class FirBank(Bank):
    """A critically sampled bank of your own finite filters.

    Band c holds Σ h_c[m]·x[M·n − m], where m = 0 is the element `shape // 2` of a kernel, as in
    `scipy.ndimage.convolve`. Each row of a band holds the lattice's samples in one row of the image. Level k lays the
    filters along Mᵏ⁻¹ and samples on Mᵏ.

    Parameters
    ----------
    analysis : sequence of array_like
        A 2-D kernel for each of the |det M| channels, lowpass first. Or N rows of 1-D taps, which run along each axis
        and give N×N channels. Their sizes may differ.
    sampling : (2, 2) array_like of int, str or int
        The matrix M, whose columns generate the lattice; or "quincunx" or "hexagonal". For 1-D taps it is N, and may
        be left out.
    synthesis : sequence of array_like, optional
        The filters of `paper` synthesis, x[p] = Σ y_c[n]·g_c[p − M·n], centred in the same way. A delay that is common
        to all of them is removed. By default they are the filters that cancel the aliasing of two channels, or for
        more channels the analysis filters reversed. `exact` synthesis always inverts the analysis.
    cosets : (channels, 2) array_like of int, optional
        For 2-D kernels, an offset k_c for each band: it is sampled at M·n + k_c, and synthesised from there.
    name, recipe, default_levels : optional
        As for `Bank`.

    Raises
    ------
    ValueError
        If the number of filters is not |det M|, or past the limits: 64 channels, 1,025 taps along an axis, and 2²⁰
        taps in all.

    References
    ----------
    Kovačević and Vetterli, "Nonseparable Multidimensional Perfect Reconstruction Filter Banks and Wavelet Bases for
    Rⁿ".

    Examples
    --------
    >>> from subband.pipeline import decompose
    >>> haar = FirBank([[[1, 1]], [[1, -1]]], [[1, -1], [1, 1]])
    >>> decompose(np.ones((256, 256)), haar, 4, "periodic")[4, 0].shape
    (64, 64)
    >>> FirBank([[1, 1], [1, -1]], 2).channel_count
    4
    """

    family = "fir"

    analysis: Sequence[Any] = field(metadata=SINCE_VERSION_2)
    sampling: Any = None
    synthesis: Sequence[Any] | None = None
    cosets: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.analysis = _filters("analysis", self.analysis)
        count, matrix = len(self.analysis), self._matrix()
        self.sampling = np.array(matrix)
        self.sampling.flags.writeable = False
        if self.separable:
            if matrix not in [((a, 0), (0, b)) for a, b in ((count, count), (count, 1), (1, count))]:
                raise ValueError(
                    f"{count} rows of 1-D taps are sampled by {count} on each axis, not by {self.sampling.tolist()}; "
                    "for another lattice give 2-D kernels"
                )
        elif count != (needed := Lattice.of(matrix).determinant):
            raise ValueError(f"the sampling matrix {self.sampling.tolist()} takes {needed} filters, not {count}")
        if self.synthesis is not None:
            self.synthesis = _filters("synthesis", self.synthesis)
            if (len(self.synthesis), self.synthesis[0].ndim) != (count, self.analysis[0].ndim):
                raise ValueError(f"synthesis must be {count} filters of {self.analysis[0].ndim}-D taps, as analysis is")
        if self.cosets is not None:
            if self.separable or real_array("cosets", self.cosets, (2,), MOST_CHANNELS).shape != (count, 2):
                raise ValueError("cosets must be a row and a column for each of the 2-D kernels")
            limit = MOST_CHANNELS
            self.cosets = tuple(tuple(whole_number("a coset", n, -limit, limit) for n in k) for k in self.cosets)

    def _matrix(self) -> tuple[Pair, Pair]:
        sampling = len(self.analysis) if self.sampling is None and self.separable else self.sampling
        if isinstance(sampling, str):
            check_choice("sampling", sampling, NAMED_SAMPLINGS)
            return NAMED_SAMPLINGS[sampling]
        if sampling is None:
            raise ValueError("2-D kernels need a sampling matrix, such as [[1, -1], [1, 1]] or 'quincunx'")
        values = real_array("sampling", sampling, (0, 2), 2)
        matrix = as_matrix(values if values.ndim else values * np.eye(2))
        if not self.separable:
            check_limit("the sampling matrix", Lattice.of(matrix).determinant, "as its determinant", MOST_CHANNELS)
        check_limit("the sampling matrix", abs(values).max(), "as an entry", MOST_CHANNELS)
        return matrix

    @property
    def separable(self) -> bool:
        """Whether it is made of 1-D taps."""
        return bool(self.analysis[0].ndim == 1)

    @cached_property
    def _cosets(self) -> tuple[Pair, ...]:
        return self.cosets or ((0, 0),) * len(self.analysis)

    @property
    def _filter_set(self) -> FilterSet:
        return _filter_set(self)

    @property
    def analysis_kernels(self) -> list[Kernel]:
        """The analysis filters with their origins, moved so that every band lies on M·n."""
        return list(self._filter_set.analysis)

    def synthesis_kernels(self, synthesis: Synthesis = "exact") -> list[Kernel]:
        """The synthesis filters that go with `analysis_kernels`.

        Parameters
        ----------
        synthesis : {"exact", "paper"}
            The inverse of the analysis, cut where it falls to round-off; or the given or usual filters.

        Returns
        -------
        list of Kernel
            Each has `values`, and `corner`, which is the place m of `values[0, 0]`. 1-D filters are columns.

        Raises
        ------
        ValueError
            For "exact", if the bank has no stable inverse.

        Examples
        --------
        >>> FirBank([[1, 1], [1, -1]]).synthesis_kernels()[0].values.ravel().tolist()
        [0.5, 0.5]
        """
        check_choice("synthesis", synthesis, SYNTHESES)
        return list(self._filter_set.synthesis(synthesis, self.name))

    @property
    def has_stable_inverse(self) -> bool:
        """Whether `exact` synthesis exists."""
        return self._filter_set.inverse is not None

    def check_inverse(self) -> None:
        self.synthesis_kernels("exact")

    @property
    def delay(self) -> Pair:
        """The rows and columns of delay that are removed from the given synthesis filters."""
        return self._filter_set.delay

    @property
    def has_paper_synthesis(self) -> bool:  # type: ignore[override]
        return not self._filter_set.paper_is_exact

    @property
    def period(self) -> Pair:
        return Lattice.of(self.sampling).period

    def adapted(self, grid: Grid) -> Bank:
        return _adapted(self, Grid() if self.separable else grid.reduced())

    def band_grid(self, channel: int, grid: Grid) -> Grid:
        return self.adapted(grid).band_grid(channel, grid)

    def for_signals(self) -> Bank:
        if not self.separable:
            return super().for_signals()
        return self._replaced(sampling=np.diag([len(self.analysis), 1]))

    def halo(self, tolerance: float) -> Pair:
        return self.adapted(Grid()).halo(tolerance)

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        return self.adapted(Grid()).response(w1, w2)

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        return self.adapted(Grid()).analyse(window)

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        return self.adapted(Grid()).synthesise(bands, synthesis)

    def fan(self) -> FirBank:
        """The fan bank that modulation by (−1)ᵐ down the columns makes of a quincunx bank.

        Returns
        -------
        FirBank
            Its channel 0 passes |ω₂| < |ω₁| if this bank's passes a diamond. It takes one level by default.

        Raises
        ------
        ValueError
            If the bank is not on the quincunx lattice.

        Examples
        --------
        >>> FirBank([[[1], [1]], [[1], [-1]]], "quincunx").fan().analysis[0].ravel().tolist()
        [-1.0, 1.0, 0.0]
        """
        if Lattice.of(self.sampling) != QUINCUNX:
            raise ValueError(f"{self.name} is not a quincunx bank, so it has no fan version")
        fan = self._mapped(lambda kernel: kernel.scaled(1 - kernel.places()[..., 0] % 2 * 2), _FAN_SAMPLING)
        return fan.variant(name=f"{self.name}-fan", default_levels=1)

    def placed(self, z1: Pair, z2: Pair, sampling: Pair) -> FirBank:
        """This two-channel bank with other steps for z₁ and z₂, keeping every other row, (2, 1), or column, (1, 2)."""
        return self._mapped(lambda kernel: kernel.resampled(np.transpose([z1, z2])), np.diag(sampling))

    def _mapped(self, change: Any, sampling: Any) -> FirBank:
        filters = self._filter_set
        synthesis = filters.given and [change(kernel).centred() for kernel in filters.paper]
        return FirBank([change(kernel).centred() for kernel in filters.analysis], sampling, synthesis, name=self.name)

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        synthesis = self.synthesis and [round_to_bits(taps, bits) for taps in self.synthesis]
        return {"analysis": [round_to_bits(taps, bits) for taps in self.analysis], "synthesis": synthesis}


def _filters(name: str, values: Any) -> tuple[np.ndarray, ...]:
    if not (isinstance(values, list | tuple) or np.ndim(values)) or len(values) < 2:
        raise ValueError(f"{name} must be a list of at least two filters")
    check_limit(name, len(values), "filters", MOST_CHANNELS)
    filters: list[np.ndarray] = []
    for number, taps in enumerate(values):
        filters.append(real_array(f"{name} filter {number}", taps, (1, 2), LONGEST_KERNEL))
        check_limit(name, sum(each.size for each in filters), "taps or more", MOST_TAPS)
        if not 1e-30 < (peak := abs(filters[-1]).max(initial=0)) < 1e30:
            raise ValueError(f"{name} filter {number} " + (f"has a tap of {peak:g}; rescale it" if peak else "is zero"))
    if len({taps.ndim for taps in filters}) > 1:
        raise ValueError(f"{name} mixes 1-D taps and 2-D kernels; write a kernel of one row as [[...]]")
    return tuple(filters)


@lru_cache(maxsize=128)
def _filter_set(bank: FirBank) -> FilterSet:
    cosets = bank._cosets
    analysis = tuple(Kernel.of(taps).shifted(np.negative(k)) for taps, k in zip(bank.analysis, cosets, strict=True))
    given = None
    if bank.synthesis is not None:
        given = tuple(Kernel.of(taps).shifted(k) for taps, k in zip(bank.synthesis, cosets, strict=True))
    lattice = Lattice((len(analysis), 1)) if bank.separable else Lattice.of(bank.sampling)
    return FilterSet(analysis, given, lattice).shared()


@lru_cache(maxsize=256)
def _adapted(bank: FirBank, grid: Grid) -> Bank:
    # The two forms load Numba and SciPy, which reading a design does not need.
    if bank.separable:
        from subband.filters.families.fir.edges import Column
        from subband.filters.families.fir.separable import SeparableFir

        return SeparableFir(Column(bank._filter_set, (0,) * len(bank.analysis)), bank.decimation, name=bank.name)
    from subband.filters.families.fir.planar import PlanarFir

    return PlanarFir(bank._filter_set, as_matrix(bank.sampling), bank._cosets, grid, name=bank.name)
