"""The doubly complementary lattice pair of Lee, Ciou and Yang."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.bank import Bank, Split, Synthesis
from subband.filters.coefficients import band_edges
from subband.filters.families.allpass.placement import ALL_TAPS, QUINCUNX_TAPS, Placement
from subband.filters.families.allpass.streaming import run_allpasses
from subband.filters.families.allpass.structures import Allpass, as_allpass
from subband.filters.kernels.blocks import BlockArray

_UPRIGHT = Placement((1, 0), (0, 1), "columns")


@dataclass(eq=False, repr=False)
class ComplementaryPair(Bank):
    """G, H = (1 ± z₂⁻¹A)/2 with no decimation: two bands of the image's size whose sum is the image.

    Parameters
    ----------
    allpass : LatticeAllpass or DirectAllpass
        A.
    passband_edges, stopband_edges : (float, float)
        Where the diamond-shaped bands meet the ω₁ and ω₂ axes, in radians. They say where the metrics are measured.
    name, recipe, default_levels : optional
        As for `Bank`.

    Raises
    ------
    ValueError
        If the bands overlap.

    References
    ----------
    Lee, Ciou and Yang, "Two-Dimensional Symmetric Half-Plane Recursive Doubly Complementary Digital Lattice Filters".

    Examples
    --------
    >>> from subband.filters import LatticeAllpass
    >>> pair = ComplementaryPair(LatticeAllpass([[0, 0.2]]), (2, 2), (4, 4))
    >>> bool(np.isclose(pair.response(1.0, 2.0).sum(), 1))
    True
    """

    family = "complementary"
    exact_at_edges = True
    best_window = (1024, 1024)

    allpass: Allpass
    passband_edges: tuple[float, float]
    stopband_edges: tuple[float, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.allpass = as_allpass("allpass", self.allpass)
        self.passband_edges = band_edges("passband_edges", self.passband_edges, 4 * np.pi)
        self.stopband_edges = band_edges("stopband_edges", self.stopband_edges, 4 * np.pi)
        if any(inner >= outer for inner, outer in zip(self.passband_edges, self.stopband_edges, strict=True)):
            raise ValueError("the bands overlap: each stopband edge must lie beyond its passband edge")

    @property
    def sampling(self) -> np.ndarray:
        return np.eye(2, dtype=int)

    @property
    def channel_count(self) -> int:
        return 2

    def level(self, number: int) -> Split | None:
        # The lowpass keeps its rate, so a second pass would only repeat the first.
        return super().level(number) if number == 1 else None

    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        branch = np.exp(-1j * np.asarray(w2)) * self.allpass.response(w1, w2)
        return np.stack([1 + branch, 1 - branch]) / 2

    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        # Any lowpass is undone by the sum, so the edges can simply be mirrored before the recursion starts.
        border = 32
        extended = np.ascontiguousarray(np.pad(window, border, mode="reflect"), np.result_type(window, np.float32))
        filtered = np.empty_like(extended)
        taps = QUINCUNX_TAPS if self.allpass.has_taps_only_on(QUINCUNX_TAPS) else ALL_TAPS
        source, target = BlockArray.of(extended), BlockArray.of(filtered)
        run_allpasses([self.allpass] * 2, _UPRIGHT, taps, source.shape, "filtering", [source], [target])
        lowpass = (window + filtered[border:-border, border - 1 : -border - 1]) / 2
        return [lowpass, window - lowpass]

    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        return bands[0] + bands[1]

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        return {"allpass": self.allpass.rounded(bits)}
