"""Corrections to the priors, learnt from how far off they have lately been in a tile.

Each class of coefficient has two, side by side in `State.calibration`: one for the logarithm of the scale, and one for
the edge of the cell of zero.
"""

from typing import Any

import numpy as np

from subband.filters.kernels.compilation import inlined
from subband.pipeline.coding.v2.entropy.distribution import Distribution, mass_below
from subband.pipeline.coding.v2.entropy.range_coder import TOTAL
from subband.pipeline.coding.v2.entropy.state import State
from subband.pipeline.coding.v2.entropy.vectors import clamp

LEVELS = 8
CALIBRATION_SIZE = 3 * 2 * LEVELS * 2 * 2
"""For three planes, the lowpass and the other bands, levels of half an octave, and the two quantisers."""

CALIBRATION_PLACES = 12
"""The binary places that a correction has beyond those of the network's outputs."""

CALIBRATION_RATES = 32, 24


@inlined
def calibrate_scale(state: State, tile: Any, at: int, low: int, high: int) -> None:
    """On the scale of −1 to 1, the mean square of the cumulative mass in the cell coded is ⅓ if the scale is right."""
    low, high = 2 * low - TOTAL >> 8, 2 * high - TOTAL >> 8
    excess = low * low + low * high + high * high - (1 << 28)
    state.calibration[at] = clamp(state.calibration[at] + (excess * tile.scale_rate >> 16), -1 << 26, 1 << 26)


@inlined
def calibrate_edge(state: State, tile: Any, at: int, model: Distribution, index: int) -> None:
    """Zeros come as often as the model says if the edge is right."""
    excess = (0 if index else TOTAL) - mass_below(state, model, np.int64(1)) + mass_below(state, model, np.int64(0))
    state.calibration[at + 1] = clamp(state.calibration[at + 1] + (excess * tile.edge_rate >> 10), -1 << 23, 1 << 23)
