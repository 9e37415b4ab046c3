"""What the model reads around a coefficient, as tables of (reference, map, rows down, columns across).

The coder keeps four *maps* of int32, each in a tile's layout. Sizes are 256·log₂(1 + magnitude in half steps), in
pairs: that of a coefficient's residual after prediction in the low half, and its own in the high half.
"""

import numpy as np

from subband.pipeline.coding.v2.entropy.layout import OWN, PARENT, PLANE, RUNNING, SIBLING

SIZES, SMOOTHED, VALUES, RESIDUALS, MAPS = range(5)
"""The sizes; the sizes averaged over 3×3 samples; and the signed coefficients and residuals, modulo 2³²."""

Entry = tuple[int, int, int, int]

# The running rows: the sizes in the last few rows, the sizes in a wider area, a lowpass's first guesses, and zeros.
NEAR, WIDE, GUESSES, ZEROS = ((RUNNING, which, 0, 0) for which in range(MAPS))


def _sizes(reference: int, *places: tuple[int, int]) -> list[Entry]:
    return [(reference, SIZES, *place) for place in places]


def _smoothed(reference: int, *rows: int) -> list[Entry]:
    return [(reference, SMOOTHED, row, 0) for row in rows]


def _windows(reference: int, which: int, *rows: int) -> list[Entry]:
    """Runs of four samples, from one before the column in hand; or on the band's own row, the last four coded."""
    return [(reference, which, row, -4 if (reference, row) == (OWN, 0) else -1) for row in rows]


_CROSS = (0, -1), (0, 1), (-1, 0), (1, 0)

_FEW_INPUTS = [
    NEAR,
    WIDE,
    *_sizes(OWN, (-1, 0), (-1, -1), (-1, 1), (-2, 0)),
    *_smoothed(PARENT, 0),
    *_sizes(PARENT, (0, 0)),
    *_smoothed(SIBLING, -2, 0),
    *_sizes(SIBLING, (0, 0)),
    *_smoothed(SIBLING + 1, 0),
    *_sizes(SIBLING + 1, (0, 0)),
    *_smoothed(SIBLING + 2, 0),
    *_smoothed(SIBLING + 3, 0),
    *_smoothed(PLANE, -2, 0),
    *_sizes(PLANE, (0, 0)),
    *_smoothed(PLANE + 1, 0),
    *_sizes(PLANE + 1, (0, 0)),
]
_MORE_INPUTS = [
    *[(RUNNING, SIZES, 0, col) for col in (-2, 2)],
    *[(RUNNING, SMOOTHED, 0, col) for col in (-4, 4)],
    *_sizes(OWN, (-1, -2), (-1, 2), (-2, -1), (-2, 1), (-3, 0)),
    *_smoothed(PARENT, -2, 2),
    *_sizes(SIBLING, *_CROSS),
    *_smoothed(SIBLING, 2),
    *_smoothed(SIBLING + 1, -2),
    *_sizes(SIBLING + 2, (0, 0)),
    *_sizes(SIBLING + 3, (0, 0)),
    *_sizes(PLANE, *_CROSS),
    *_smoothed(PLANE + 1, -2),
]
INPUTS = [_FEW_INPUTS, _FEW_INPUTS + _MORE_INPUTS]
"""For each effort, the pairs of sizes that the network takes."""

# The terms of the linear predictor come in groups of four windows, with a fifth entry that is subtracted from them all.
_OWN_TERMS = [*_windows(OWN, VALUES, 0, -1, -2), (OWN, VALUES, -1, -5)]
_HIGHPASS_TERMS = [
    [*_OWN_TERMS, ZEROS],
    [*_windows(SIBLING, VALUES, 0, -1, 1), *_windows(SIBLING + 1, VALUES, 0), ZEROS],
    [*_windows(PLANE, VALUES, 0, -1), *_windows(PLANE + 1, VALUES, 0, -1), ZEROS],
    [*_windows(SIBLING + 1, VALUES, -1, 1), *_windows(SIBLING + 2, VALUES, 0), *_windows(OWN, VALUES, -3), ZEROS],
]
LOWPASS_TERMS = [
    [*_OWN_TERMS, GUESSES],
    [*_windows(PLANE, VALUES, 0, -1, 1), (PLANE, VALUES, 0, -5), (PLANE, VALUES, 0, 0)],
    [*_windows(PLANE + 1, VALUES, 0, -1, 1), (PLANE + 1, VALUES, 0, -5), (PLANE + 1, VALUES, 0, 0)],
    [*_windows(OWN, RESIDUALS, 0, -1), *_windows(PLANE, RESIDUALS, 0), *_windows(PLANE + 1, RESIDUALS, 0), ZEROS],
]
TERM_GROUPS = len(LOWPASS_TERMS)

_SUMMARIES = [*_smoothed(SIBLING, 0), *_smoothed(PARENT, 0), *_smoothed(PLANE, 0)]
_SUMMARIES += [*_smoothed(SIBLING + 1, 0), *_smoothed(PLANE + 1, 0), *_smoothed(OWN, -1)]

# Where the parts of a table begin. The terms come first.
SUMMARIES = 5 * TERM_GROUPS
FIRST_INPUT = SUMMARIES + len(_SUMMARIES)
ENTRIES = 80


def _rates(terms: list[list[Entry]], by_distance: dict[int, int]) -> list[int]:
    """How fast each term's weight learns, from its squared distance. Those of siblings learn more slowly."""
    windows = (window for group in terms for window in group[:4])
    return [
        max(by_distance.get(down**2 + (left + at) ** 2, 0) >> (SIBLING <= reference < PLANE), 1)
        for reference, _, down, left in windows
        for at in range(4)
    ]


RATES = np.array(
    _rates(_HIGHPASS_TERMS, {0: 24, 1: 16, 2: 10, 4: 7, 5: 6, 8: 4, 9: 4, 10: 4, 13: 3, 16: 3, 17: 3, 26: 2})
    + _rates(LOWPASS_TERMS, {0: 32, 1: 16, 2: 8, 4: 4, 5: 3, 8: 2, 9: 2, 10: 2}),
    np.int32,
)


def _table(terms: list[list[Entry]], inputs: list[Entry]) -> list[Entry]:
    entries = [entry for group in terms for entry in group] + [ZEROS] * 5 * (TERM_GROUPS - len(terms))
    entries += _SUMMARIES + inputs
    return entries + [ZEROS] * (ENTRIES - len(entries))


def tables(effort: int) -> np.ndarray:
    """The entries for a highpass band and for the lowpass, as (2, ENTRIES, 4)."""
    kinds = _HIGHPASS_TERMS[: 3 + effort], LOWPASS_TERMS
    return np.array([_table(terms, INPUTS[effort]) for terms in kinds], np.int64)
