"""How far a bank reaches, measured by running it on impulses."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from subband.filters.lattice import Pair

if TYPE_CHECKING:
    from subband.filters.bank import Bank

# Probes grow with the tail, and so do the windows of a periodic image. These many samples keep both practical.
_LONGEST_FOR_SIGNALS, _LONGEST = 2048, 768


class LongTail(ValueError):
    """A bank whose poles lie so near the unit circle that it has no usable halo."""


def measure_halo(bank: Bank, tolerance: float, *, signal: bool = False) -> Pair:
    """Rows and columns, in whole periods, beyond which analysis and synthesis responses sum to under `tolerance`."""
    period = np.array(bank.period)
    radius = np.maximum(-(-64 // period), 6) * [1, not signal]
    longest = _LONGEST_FOR_SIGNALS if signal else _LONGEST
    while True:
        reach = _reach(bank, radius, tolerance)
        # The tail is known only where the probe holds a good stretch beyond it.
        short = reach > 0.8 * radius
        if not short.any():
            return int(reach[0] * period[0]), int(reach[1] * period[1])
        if (reach * period).max() > longest:
            raise LongTail(
                f"{bank.name} rings for more than {longest} samples before it falls below {tolerance:g}; "
                "widen its transition band, or use the symmetric boundary"
            )
        radius[short] *= 2


def _reach(bank: Bank, radius: np.ndarray, tolerance: float) -> np.ndarray:
    """The reach in periods, from a probe that extends `radius` periods to each side of a central one."""
    cells = 2 * radius + 1

    def probe(shape: tuple[int, ...], seed: int) -> np.ndarray:
        # Unequal values fill the central period, so that one probe stands for every phase without cancelling.
        array = np.zeros(shape)
        centre = array.reshape(cells[0], shape[0] // cells[0], cells[1], -1)[radius[0], :, radius[1], :]
        centre[...] = 1.5 + 0.5 * np.sin(seed + np.arange(centre.size) ** 2).reshape(centre.shape)
        return array

    bands = bank.analyse(probe(tuple(cells * bank.period), 0))
    responses = [*bands, bank.synthesise([probe(band.shape, index) for index, band in enumerate(bands)], "exact")]
    mass = sum(abs(r).reshape(cells[0], r.shape[0] // cells[0], cells[1], -1).sum(axis=(1, 3)) for r in responses)
    mass /= bank.period[0] * bank.period[1]
    reach = []
    for axis in (0, 1):
        profile = np.sum(mass, axis=1 - axis)
        outward = profile[radius[axis] + 1 :] + profile[: radius[axis]][::-1]
        reach.append(np.count_nonzero(~(np.cumsum(outward[::-1]) < tolerance)))
    return np.array(reach)
