"""What is known around a coefficient when its turn comes: the network's inputs, and a prediction of its value."""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.simd import bare_kernel, inlined
from subband.pipeline.coding.layout import (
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
from subband.pipeline.coding.network import ACTIVATION_BITS, INPUTS, LOG_ENTRIES

TERMS = 24
"""Signed values that the linear prediction weighs."""

QUIET_CLASSES = 4
FRACTION = 4
"""Binary places of a prediction."""

_LARGEST_SIZE = 1 << 22
_LARGEST_TERM = 1 << 12


class Context(NamedTuple):
    """Buffers in a tile's layout, then scratch for the band and the row in hand."""

    signed: np.ndarray
    sizes: np.ndarray
    logs: np.ndarray
    blurred: np.ndarray
    """The logarithm of a weighted 3×3 sum of `sizes`, filled when a band is complete."""
    logarithms: np.ndarray
    columns: np.ndarray
    """For each column and reference, the column of the reference that lies at the same place."""
    bases: np.ndarray
    """For each reference, where the row that lies at the same place starts; then the references' pitches."""
    above: np.ndarray
    inputs: np.ndarray
    terms: np.ndarray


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


@bare_kernel
def begin_band(context: Context, table: np.ndarray, unit: int) -> None:
    for slot in range(REFERENCE_COUNT):
        other = table[unit, REFERENCES + slot]
        context.bases[REFERENCE_COUNT + slot] = table[other, PITCH]
        for col in range(table[unit, COLS]):
            context.columns[col * REFERENCE_COUNT + slot] = _same_place(table, unit, other, col, LEFT, ACROSS, COLS)
    for col in range(table[unit, COLS]):
        context.above[col] = 0


@bare_kernel
def begin_row(context: Context, table: np.ndarray, unit: int, row: int) -> None:
    for slot in range(REFERENCE_COUNT):
        other = table[unit, REFERENCES + slot]
        place = _same_place(table, unit, other, row, TOP, DOWN, ROWS)
        context.bases[slot] = table[other, START] + place * table[other, PITCH]
    previous = table[unit, START] + (row - 1) * table[unit, PITCH]
    for col in range(table[unit, COLS]):
        total = 0
        for offset in range(-3, 4):
            total += at(context.sizes, previous + col + offset)
        context.above[col] = (context.above[col] * 3 >> 2) + total


@bare_kernel
def end_band(context: Context, table: np.ndarray, unit: int) -> None:
    sizes, pitch = context.sizes, table[unit, PITCH]
    for row in range(table[unit, ROWS]):
        start = table[unit, START] + row * pitch
        left, middle = 0, at(sizes, start - pitch) + at(sizes, start) + at(sizes, start + pitch)
        for here in range(start, start + table[unit, COLS]):
            right = at(sizes, here + 1 - pitch) + at(sizes, here + 1) + at(sizes, here + 1 + pitch)
            context.blurred[np.uintp(here)] = logarithm(context.logarithms, left + middle + right)
            left, middle = middle, right


@inlined
def remember(context: Context, here: int, signed: int, size: int) -> None:
    size = min(size, _LARGEST_SIZE)
    context.signed[np.uintp(here)] = signed
    context.sizes[np.uintp(here)] = size
    context.logs[np.uintp(here)] = logarithm(context.logarithms, size)


@inlined
def _reference(context: Context, col: int, slot: int) -> int:
    return at(context.bases, slot) + at(context.columns, col * REFERENCE_COUNT + slot)


@inlined
def activity(context: Context, near: np.ndarray, here: int) -> int:
    """Sixteen times a weighted mean of the sizes of the band's own neighbours."""
    total = 0
    for index in range(NEIGHBOURS):
        total += at(context.sizes, here + near[index]) * (4 if index < 2 else 1)
    return total


@inlined
def quiet_class(context: Context, col: int) -> int:
    """For a coefficient whose own neighbours are all zero: 0 if the network must look, else a class of stillness."""
    for slot in range(SIBLING + 2):
        if at(context.blurred, _reference(context, col, slot)):
            return 0
    planes = max(
        at(context.logs, _reference(context, col, PLANE)), at(context.logs, _reference(context, col, PLANE + 1))
    )
    if planes > 2 << ACTIVATION_BITS or context.above[col] > 8:
        return 0
    return 1 + int(at(context.blurred, _reference(context, col, PLANE)) > 0) + 2 * int(context.above[col] > 0)


@inlined
def _follow(context: Context, near: np.ndarray, here: int, there: int, shift: int) -> int:
    """The other plane's value, times the slope from that plane to this one among the neighbours."""
    other = at(context.signed, there)
    if other == 0:
        return 0
    product, energy = 0, 8 << 2 * shift
    for index in range(6):
        theirs = min(max(at(context.signed, there + near[index]), -_LARGEST_SIZE), _LARGEST_SIZE)
        product += theirs * min(max(at(context.signed, here + near[index]), -_LARGEST_SIZE), _LARGEST_SIZE)
        energy += theirs * theirs
    return (other * min(max((product << 8) // energy, -1024), 1024) + 128) >> 8


@inlined
def predict(context: Context, near: np.ndarray, weights: np.ndarray, here: int, col: int, shift: int) -> int:
    """The value that the signed neighbours suggest, over 2^shift and with FRACTION places."""
    terms, signed = context.terms, context.signed
    for index in range(6):
        terms[index] = at(signed, here + near[index])
    for sibling in range(2):
        there, pitch = _reference(context, col, SIBLING + sibling), context.bases[REFERENCE_COUNT + SIBLING + sibling]
        first = 6 + 5 * sibling
        terms[first], terms[first + 1], terms[first + 2] = (
            at(signed, there),
            at(signed, there - 1),
            at(signed, there + 1),
        )
        terms[first + 3], terms[first + 4] = at(signed, there - pitch), at(signed, there + pitch)
    for back in range(2):
        there, first = _reference(context, col, PLANE + back), 16 + 4 * back
        terms[first] = at(signed, there)
        # An earlier plane lies earlier in the buffer; a missing one stands at its end and has no such neighbours.
        if there < here:
            terms[first + 1], terms[first + 2] = at(signed, there + near[0]), at(signed, there + near[1])
            terms[first + 3] = _follow(context, near, here, there, shift)
        else:
            terms[first + 1] = terms[first + 2] = terms[first + 3] = 0
    total = 0
    for index in range(TERMS):
        terms[index] = min(max((terms[index] + (1 << shift >> 1)) >> shift, -_LARGEST_TERM), _LARGEST_TERM)
        total += terms[index] * weights[index]
    return (total + (1 << 15 - FRACTION)) >> 16 - FRACTION


@inlined
def learn(context: Context, weights: np.ndarray, error: int) -> None:
    """A normalised least-mean-squares step on weights with 16 places. `weights[TERMS]` counts the steps."""
    terms, energy = context.terms, 0
    for index in range(TERMS):
        energy += terms[index] * terms[index]
    if energy == 0 or error == 0:
        return
    error = min(max(error, -_LARGEST_TERM << FRACTION), _LARGEST_TERM << FRACTION)
    weights[TERMS] += 1
    rate = 12 + 40000 // (100 + weights[TERMS])
    gain = (error * rate << 16) // (energy + (error * error >> 2 * FRACTION - 2) + 32)
    for index in range(TERMS):
        weights[index] = min(max(weights[index] + ((gain * terms[index] + (1 << 15)) >> 16), -1 << 18), 1 << 18)


@inlined
def gather_inputs(
    context: Context, near: np.ndarray, here: int, col: int, own: int, left: int, shift: int, hint: int, pull: int
) -> None:
    """The logarithms of the sizes all around, less `shift`; then what the prediction says."""
    inputs, logs, table = context.inputs, context.logs, context.logarithms
    for index in range(NEIGHBOURS):
        inputs[index] = at(logs, here + near[index])
    inputs[10], inputs[11] = logarithm(table, own), logarithm(table, context.above[col])
    inputs[12] = logarithm(table, left)
    for slot in range(REFERENCE_COUNT):
        there = _reference(context, col, slot)
        inputs[13 + 2 * slot], inputs[14 + 2 * slot] = at(logs, there), at(context.blurred, there)
    first = 29
    for slot in (PARENT, SIBLING, SIBLING + 1, PLANE):
        there, pitch = _reference(context, col, slot), context.bases[REFERENCE_COUNT + slot]
        # What lies ahead in a complete band tells what the band's own neighbours cannot.
        inputs[first] = at(logs, there + 1) + at(logs, there + pitch) >> 1
        inputs[first + 1] = at(logs, there - 1) + at(logs, there - pitch) >> 1
        first += 2
    if shift:
        for index in range(INPUTS - 3):
            inputs[index] = max(inputs[index] - (shift << ACTIVATION_BITS), 0)
    inputs[INPUTS - 3], inputs[INPUTS - 2] = logarithm(table, hint), logarithm(table, pull)
    inputs[INPUTS - 1] = min(shift, 1) << ACTIVATION_BITS
