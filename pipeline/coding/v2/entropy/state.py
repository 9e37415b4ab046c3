"""The memory that the coder's kernels work in."""

from typing import NamedTuple

import numpy as np

from subband.pipeline.coding.v2.entropy.pointers import Pointer

_WHOLE = ["trellis", "lossless", "map_size", "running", "resampled", "row_size"]
_WHOLE += ["inputs", "first_width", "second_width", "first_odds", "later_odds", "scale_rate", "edge_rate"]
_CHANGING = ["present_inputs", "term_groups", "spans", "trellis_state", "mean_size", "unevenness"]
TILE = np.dtype(
    [(name, np.int64) for name in _WHOLE + _CHANGING] + [(name, np.float64) for name in ("scale", "bit_price", "unit")]
)
"""A tile's numbers. A map has `map_size` elements, with its running row at `running` and room for resampled bands from
`resampled` on. `scale` turns a coefficient into half steps, and `unit` turns 256ths of a half step back."""


class State(NamedTuple):
    """Arrays, which a kernel takes as `Pointers`. No index into them depends on the stream without being clamped."""

    coder: Pointer
    stream: Pointer
    coefficients: Pointer
    restored: Pointer
    positions: Pointer
    """For each unit, the bits that had been written when it ended."""
    references: Pointer
    traits: Pointer
    # The trained priors.
    weights: Pointer
    trait_weights: Pointer
    tails: Pointer
    # What is known around a coefficient.
    maps: Pointer
    entries: Pointer
    sources: Pointer
    rules: Pointer
    addresses: Pointer
    """For each entry of the neighbourhood, its place in `maps` for column 0 of the row in hand."""
    lists: Pointer
    rows: Pointer
    lowpass: Pointer
    """The lowpass's latest value in each column, in all its bits."""
    spans: Pointer
    classes: Pointer
    # The network's work.
    biases: Pointer
    activations: Pointer
    outputs: Pointer
    # What is learnt while coding.
    tallies: Pointer
    calibration: Pointer
    rates: Pointer
    terms: Pointer
    band_weights: Pointer
    local_weights: Pointer
    # The encoder's choices.
    costs: Pointer
    options: Pointer
    totals: Pointer
    chosen: Pointer
