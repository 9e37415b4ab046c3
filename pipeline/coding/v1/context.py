"""The sizes that are known around a coefficient when its turn comes, as the network's inputs."""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.compilation import inlined, routine
from subband.pipeline.coding.v1.layout import (
    ACROSS,
    COLS,
    DOWN,
    LEFT,
    NEIGHBOURS,
    PARENT,
    PITCH,
    PLANE,
    REFERENCE_COUNT,
    REFERENCES,
    ROWS,
    SIBLING,
    START,
    TOP,
)
from subband.pipeline.coding.v1.network import ACTIVATION_BITS, INPUTS, LOG_ENTRIES
from subband.pipeline.coding.v1.vectors import copy_four, store_four

OWN_GROUPS = 4
"""The fours of inputs that follow those of the references."""

QUIET_CLASSES = 2 * 3**3 * 4

_LARGEST_SIZE = 1 << 22
_ONE = 1 << ACTIVATION_BITS


class Context(NamedTuple):
    """Buffers in a tile's layout, then scratch for the band and the row in hand."""

    signed: np.ndarray
    sizes: np.ndarray
    records: np.ndarray
    """Four logarithms for each coefficient: of its size; and, once its band is complete, of the 3×3 sum of sizes
    around it and of the sizes just after and just before it."""
    logarithms: np.ndarray
    columns: np.ndarray
    """For each column and reference, the column of the reference that lies at the same place."""
    bases: np.ndarray
    """For each reference, where the row that lies at the same place starts; then the references' pitches."""
    above: np.ndarray
    inputs: np.ndarray


@inlined
def at(array: np.ndarray, index: int) -> int:
    """`array[index]` with no test for a negative index."""
    return array[np.uintp(index)]


@inlined
def logarithm(table: np.ndarray, value: int) -> int:
    """log₂(1 + value) with ACTIVATION_BITS places."""
    octaves = 0
    while value >= LOG_ENTRIES:
        value >>= 4
        octaves += 4
    return at(table, value) + (octaves << ACTIVATION_BITS)


@inlined
def _same_place(table: np.ndarray, unit: int, other: int, index: int, origin: int, step: int, count: int) -> int:
    centre = table[unit, origin] + index * table[unit, step] + table[unit, step] // 2
    return min(max((centre - table[other, origin]) // table[other, step], 0), table[other, count] - 1)


@routine
def begin_band(context: Context, table: np.ndarray, unit: int) -> None:
    for slot in range(REFERENCE_COUNT):
        other = table[unit, REFERENCES + slot]
        context.bases[REFERENCE_COUNT + slot] = table[other, PITCH]
        for col in range(table[unit, COLS]):
            context.columns[col * REFERENCE_COUNT + slot] = _same_place(table, unit, other, col, LEFT, ACROSS, COLS)
    for col in range(table[unit, COLS]):
        context.above[col] = 0
    for index in range(INPUTS):
        context.inputs[index] = 0


@routine
def begin_row(context: Context, table: np.ndarray, unit: int, row: int) -> None:
    for slot in range(REFERENCE_COUNT):
        other = table[unit, REFERENCES + slot]
        place = _same_place(table, unit, other, row, TOP, DOWN, ROWS)
        context.bases[slot] = table[other, START] + place * table[other, PITCH]
    previous = table[unit, START] + (row - 1) * table[unit, PITCH]
    total = at(context.sizes, previous) + at(context.sizes, previous + 1) + at(context.sizes, previous + 2)
    for col in range(table[unit, COLS]):
        total += at(context.sizes, previous + col + 3) - at(context.sizes, previous + col - 4)
        context.above[col] = (context.above[col] * 3 >> 2) + total


@routine
def end_band(context: Context, table: np.ndarray, unit: int) -> None:
    sizes, records, pitch = context.sizes, context.records, table[unit, PITCH]
    for row in range(table[unit, ROWS]):
        start = table[unit, START] + row * pitch
        left, middle = 0, at(sizes, start - pitch) + at(sizes, start) + at(sizes, start + pitch)
        for here in range(start, start + table[unit, COLS]):
            right = at(sizes, here + 1 - pitch) + at(sizes, here + 1) + at(sizes, here + 1 + pitch)
            if left + middle + right:
                after = at(records, 4 * (here + 1)) + at(records, 4 * (here + pitch)) >> 1
                before = at(records, 4 * (here - 1)) + at(records, 4 * (here - pitch)) >> 1
                around = logarithm(context.logarithms, left + middle + right)
                store_four(records, 4 * here, at(records, 4 * here), around, after, before)
            left, middle = middle, right


@inlined
def remember(context: Context, here: int, signed: int, size: int) -> None:
    size = min(size, _LARGEST_SIZE)
    context.signed[np.uintp(here)] = signed
    context.sizes[np.uintp(here)] = size
    context.records[np.uintp(4 * here)] = logarithm(context.logarithms, size)


@inlined
def reference(context: Context, col: int, slot: int) -> int:
    """The place in another band that lies where column `col` of the row in hand does."""
    return at(context.bases, slot) + at(context.columns, col * REFERENCE_COUNT + slot)


@inlined
def activity(context: Context, near: np.ndarray, here: int) -> int:
    """Sixteen times a weighted mean of the sizes of the band's own neighbours."""
    total = 0
    for index in range(NEIGHBOURS):
        total += at(context.sizes, here + near[index]) * (4 if index < 2 else 1)
    return total


@inlined
def _grade(value: int, middle: int) -> int:
    return int(value > 0) + int(value > middle)


@inlined
def quiet_class(context: Context, col: int) -> int:
    """A coarse summary of the wider surroundings of a coefficient whose own neighbours are all zero."""
    records, plane = context.records, 4 * reference(context, col, PLANE)
    siblings = at(records, 4 * reference(context, col, SIBLING) + 1) + at(
        records, 4 * reference(context, col, SIBLING + 1) + 1
    )
    planes = max(at(records, plane), at(records, 4 * reference(context, col, PLANE + 1)))
    grade = _grade(context.above[col], 4) + 3 * _grade(at(records, 4 * reference(context, col, PARENT) + 1), 2 * _ONE)
    grade = 3 * grade + _grade(siblings, 2 * _ONE)
    return 2 * (4 * grade + _grade(planes, 2 * _ONE) + int(planes > 3 * _ONE)) + int(at(records, plane + 1) > 2 * _ONE)


@inlined
def gather_inputs(
    context: Context,
    groups: np.ndarray,
    near: np.ndarray,
    here: int,
    col: int,
    own: int,
    left: int,
    shift: int,
    hint: int,
    pull: int,
) -> None:
    """The record of each reference that `groups` names, the band's own sizes, and what the prediction says."""
    inputs, records, table = context.inputs, context.records, context.logarithms
    for group in range(len(groups) - OWN_GROUPS):
        copy_four(inputs, groups[group], records, 4 * reference(context, col, groups[group] >> 2))
    first = 4 * REFERENCE_COUNT
    for index in (0, 4):
        a, b = at(records, 4 * (here + near[index])), at(records, 4 * (here + near[index + 1]))
        c, d = at(records, 4 * (here + near[index + 2])), at(records, 4 * (here + near[index + 3]))
        store_four(inputs, first + index, a, b, c, d)
    a, b = at(records, 4 * (here + near[8])), at(records, 4 * (here + near[9]))
    store_four(inputs, first + 8, a, b, logarithm(table, own), logarithm(table, context.above[col]))
    if shift:
        for index in range(first + 12):
            inputs[index] = max(inputs[index] - shift * _ONE, 0)
    a, b, c = logarithm(table, left >> shift), logarithm(table, hint), logarithm(table, pull)
    store_four(inputs, first + 12, a, b, c, min(shift, 1) * _ONE)
