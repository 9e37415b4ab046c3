"""What the designs of all three all-pass banks share: the split on the continuous bands, under a cap on phase error."""

from dataclasses import dataclass

import numpy as np

from subband.filters.design.coding_gain import Cascade, MeanLogVariance
from subband.filters.design.least_squares import Smooth, Squares, fit_stable, log_norm
from subband.filters.design.minimax import Peak, minimise_peaks, require_cap, squared_norm, weighted_sum
from subband.filters.design.spectrum import PHOTOGRAPHS, Spectrum
from subband.filters.design.structures import Structure, bank_phase_error, split_error
from subband.filters.metrics.regions import FrequencyRegion


@dataclass(frozen=True)
class HalfBand:
    """A two-channel bank to design. Its stopband is its `passband` shifted, and needs no points of its own.

    `cell` holds every value of the bank's phase error, `order` is the highest order along either axis, and `density`
    the number of mesh points to 2π. `norm` is the sum of the squared coefficients, as a function of x.
    """

    structure: Structure
    passband: FrequencyRegion
    cell: FrequencyRegion
    tree: Cascade
    order: int
    density: int | None = None
    norm: Smooth = squared_norm

    def optimise(
        self, spectrum: Spectrum | None, *, cap: float | None, ridge: float, synthesis_weight: float = 0.0
    ) -> np.ndarray:
        """The coefficients with the highest coding gain on `spectrum`, or without one the highest attenuation.

        `synthesis_weight` is the dB of attenuation that one dB of PSNR after the papers' synthesis is worth.
        """
        split, phase = split_error(self.structure), bank_phase_error(self.structure)
        coarse, density = 6 * self.order + 12, self.density or 40 * self.order + 80
        squares = [Squares.mean_over(split, self.passband, coarse, 100), Squares.mean_over(phase, self.cell, coarse, 1)]
        peaks = [Peak.capped(phase, self.cell.mesh(density, crowded=False), cap)]
        costs = [(ridge, self.norm)]
        if spectrum is None:
            peaks.append(Peak(split, self.passband.mesh(density)))
        else:
            costs.append((1.0, MeanLogVariance(split, self.tree, spectrum)))
        if synthesis_weight:
            # A cap alone spreads the phase error evenly, though photographs have their power near DC.
            (w1, w2), areas = self.cell.quadrature(coarse)
            power = PHOTOGRAPHS(np.stack([w1, w1 - np.pi * self.tree.alias[0]]), np.stack([w2, w2 - np.pi])).sum(axis=0)
            costs.append((synthesis_weight, log_norm([Squares(phase, (w1, w2), areas * power)], 0.0)))
        x = minimise_peaks(fit_stable(squares, tolerance=1e-3), peaks, weighted_sum(costs))
        require_cap(phase(x, *self.cell.mesh(max(2 * density, 512), crowded=False)), cap)
        return x
