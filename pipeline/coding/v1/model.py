"""The pass over a band that predicts and decodes each coefficient.

Values count in half steps. Quantiser 0 has the even values, and quantiser 1 the odd ones and zero. In a trellis-coded
file the low bit of the state picks the quantiser, and the parity of each index moves the state.
"""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.compilation import bare_kernel, inlined, routine
from subband.pipeline.coding.v1.arithmetic import POSITION, read_plain
from subband.pipeline.coding.v1.context import (
    Context,
    activity,
    at,
    begin_band,
    begin_row,
    end_band,
    gather_inputs,
    logarithm,
    quiet_class,
    remember,
)
from subband.pipeline.coding.v1.layout import COLS, LOWPASS, PITCH, ROWS, START
from subband.pipeline.coding.v1.network import ACTIVATION_BITS, WEIGHT_BITS, Priors, evaluate
from subband.pipeline.coding.v1.prediction import FRACTION, TERMS, learn, predict
from subband.pipeline.coding.v1.symbols import HEADS, NONZERO, RESTORING, read_symbol

_LARGEST_INDEX = 1 << 29
_FEEDBACK, _INPUT = 0o45 >> 1, 0o10 >> 1

_OUTPUT_UNIT = 1 << ACTIVATION_BITS + WEIGHT_BITS
_LN_2 = 710
"""Turns a difference of `logarithm`s into a logit in the network's units."""


class DecoderState(NamedTuple):
    """The state of a tile's decoder, beside its `Context`."""

    restored: np.ndarray
    """Where the coefficients are taken to lie, in half steps."""
    values: np.ndarray
    """The quantised coefficients in half steps."""
    coder: np.ndarray
    stream: np.ndarray
    tallies: np.ndarray
    """For each quiet class and quantiser, the zeros and the other values seen lately."""
    terms: np.ndarray
    local: np.ndarray
    adaptive_logit_bias: np.ndarray
    """Two rows: for the network, and for quiet coefficients."""
    hidden: np.ndarray
    outputs: np.ndarray
    """Two rows, likewise."""


@inlined
def _lowpass_guess(values: np.ndarray, here: int, pitch: int, row: int, col: int) -> int:
    west, north = at(values, here - 1), at(values, here - pitch)
    if row == 0 or col == 0:
        return west + north
    return (3 * (west + north) - 2 * at(values, here - pitch - 1) + 2) >> 2


@inlined
def _is_quiet(tallies: np.ndarray, kind: int) -> bool:
    """Whether this class has lately been so nearly all zeros that the network could add next to nothing."""
    return (at(tallies, kind + 1) + at(tallies, kind + 3)) * 100 < at(tallies, kind) + at(tallies, kind + 2)


@inlined
def _tally(tallies: np.ndarray, slot: int, index: int) -> None:
    tallies[np.uintp(slot + (index != 0))] += 16
    if at(tallies, slot) > 1 << 17 or at(tallies, slot + 1) > 1 << 9:
        tallies[slot], tallies[slot + 1] = tallies[slot] + 1 >> 1, tallies[slot + 1] + 1 >> 1


@routine
def _decode_row(
    trellis: bool,
    priors: Priors,
    context: Context,
    work: DecoderState,
    band: np.ndarray,
    near: np.ndarray,
    groups: np.ndarray,
    bias: np.ndarray,
    weights: np.ndarray,
    row: int,
    state: int,
) -> int:
    pitch, left = band[PITCH], 0
    for col in range(band[COLS]):
        here = band[START] + row * pitch + col
        own = activity(context, near, here)
        guess = _lowpass_guess(work.values, here, pitch, row, col) if band[LOWPASS] else 0
        kind = 4 * quiet_class(context, col) if own == 0 and not band[LOWPASS] else -1
        quiet = int(kind >= 0 and _is_quiet(work.tallies, kind))
        outputs, logit_bias = work.outputs[quiet], work.adaptive_logit_bias[quiet]
        shift = prediction = centre = 0
        sign = 1
        if quiet:
            for quantiser in range(2):
                zeros, others = at(work.tallies, kind + 2 * quantiser), at(work.tallies, kind + 2 * quantiser + 1)
                odds = logarithm(context.logarithms, others) - logarithm(context.logarithms, zeros)
                outputs[quantiser * HEADS + NONZERO], logit_bias[quantiser * HEADS + NONZERO] = odds * _LN_2, 0
        else:
            # Busy neighbourhoods are scaled down to what the network was trained on; the low bits go plain.
            while own >> shift >= 256:
                shift += 1
            prediction = predict(context, near, work.terms, weights, work.local, here, col, shift)
            expected = (guess << FRACTION) + (prediction << shift)
            # A weak prediction only informs the network: centring on it would blur the sharp peak at zero.
            if band[LOWPASS] or abs(prediction) >= 3 << FRACTION:
                centre = (expected + (1 << FRACTION)) >> FRACTION + 1
            hint = (expected - (centre << FRACTION + 1)) >> shift
            sign = 1 if hint >= 0 else -1
            pull = min(abs(centre), abs(prediction))
            gather_inputs(context, groups, near, here, col, own, left, shift, abs(hint), pull)
            evaluate(priors, bias, context.inputs, groups, work.hidden, outputs)
        quantiser = state & 1
        symbol = read_symbol(work.coder, work.stream, priors, outputs, logit_bias, quantiser * HEADS)
        index = centre + (sign * symbol << shift) + read_plain(work.coder, work.stream, shift) - (1 << shift >> 1)
        index = min(max(index, -_LARGEST_INDEX), _LARGEST_INDEX)
        value = 2 * index - quantiser * (int(index > 0) - int(index < 0))
        if trellis:
            state = (state >> 1) ^ (_FEEDBACK * (state & 1)) ^ (_INPUT * (index & 1))
        if kind >= 0:
            _tally(work.tallies, kind + 2 * quantiser, index)
        if not quiet:
            learn(work.terms, weights, work.local, col, ((value - guess << FRACTION) >> shift) - prediction)
        nudge = outputs[quantiser * HEADS + RESTORING + min(max(symbol, -1), 1)]
        nudge = 0 if shift or (quiet and not index) else min(max(nudge, -_OUTPUT_UNIT), _OUTPUT_UNIT)
        work.restored[np.uintp(here)] = value + sign * nudge / _OUTPUT_UNIT
        work.values[np.uintp(here)] = value
        residual_magnitude = abs(value - 2 * centre)
        remember(context, here, value - guess, residual_magnitude)
        left = (left * 3 >> 2) + 4 * residual_magnitude
    return state


@bare_kernel
def decode_band(
    trellis: bool,
    priors: Priors,
    context: Context,
    work: DecoderState,
    table: np.ndarray,
    unit: int,
    neighbours: np.ndarray,
    groups: np.ndarray,
    bias: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Decode one band of one plane into `work`. It stops early once the stream has run out."""
    # Not a literal 0, for which Numba would compile the row a second time.
    band, state = table[unit], np.int64(0)
    begin_band(context, table, unit)
    for index in range(TERMS):
        work.terms[index] = 0
    for index in range((band[COLS] + 3) * TERMS):
        work.local[index] = 0
    evaluate(priors, bias, context.inputs, groups, work.hidden, work.outputs[1])
    for row in range(band[ROWS]):
        if work.coder[POSITION] > len(work.stream) + 3:
            return
        begin_row(context, table, unit, row)
        near = neighbours[row & 1]
        state = _decode_row(trellis, priors, context, work, band, near, groups, bias, weights, row, state)
    end_band(context, table, unit)
