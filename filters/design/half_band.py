"""What the designs of all three all-pass banks share: the split on the continuous bands, under a cap on phase error."""

from dataclasses import dataclass

import numpy as np

from subband.filters.design.coding_gain import Cascade, MeanLogVariance
from subband.filters.design.least_squares import Squares, fit_stable
from subband.filters.design.minimax import Peak, minimise_peaks, require_cap, with_ridge
from subband.filters.design.spectrum import Spectrum
from subband.filters.design.structures import Structure, bank_phase_error, split_error
from subband.filters.metrics.regions import Region


@dataclass(frozen=True)
class HalfBand:
    """A two-channel bank to design. Its stopband is its `passband` shifted, and needs no points of its own.

    `cell` holds every value of the bank's phase error, `order` is the highest order along either axis, and `density`
    the number of mesh points to 2π.
    """

    structure: Structure
    passband: Region
    cell: Region
    tree: Cascade
    order: int
    density: int | None = None

    def optimise(self, spectrum: Spectrum | None, *, cap: float | None, ridge: float) -> np.ndarray:
        """The coefficients with the highest coding gain on `spectrum`, or without one the highest attenuation."""
        split, phase = split_error(self.structure), bank_phase_error(self.structure)
        coarse, density = 6 * self.order + 12, self.density or 40 * self.order + 80
        squares = [Squares.mean_over(split, self.passband, coarse, 100), Squares.mean_over(phase, self.cell, coarse, 1)]
        peaks = [Peak.capped(phase, self.cell.mesh(density, crowded=False), cap)]
        if spectrum is None:
            peaks.append(Peak(split, self.passband.mesh(density)))
        gain = MeanLogVariance(split, self.tree, spectrum) if spectrum else None
        x = minimise_peaks(fit_stable(squares, tolerance=1e-3), peaks, with_ridge(ridge, gain))
        require_cap(phase(x, *self.cell.mesh(max(2 * density, 512), crowded=False)), cap)
        return x
