"""The pass over a band that predicts, quantises and codes each coefficient, in either direction."""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.simd import bare_kernel, inlined, routine
from subband.pipeline.coding.v2.entropy.arithmetic import DECODING, POSITION, code_plain
from subband.pipeline.coding.v2.entropy.context import (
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
from subband.pipeline.coding.v2.entropy.layout import COLS, LOWPASS, PITCH, ROWS, START
from subband.pipeline.coding.v2.entropy.network import ACTIVATION_BITS, INPUTS, WEIGHT_BITS, Priors, evaluate
from subband.pipeline.coding.v2.entropy.prediction import FRACTION, TERMS, learn, predict
from subband.pipeline.coding.v2.entropy.symbols import HEADS, NONZERO, RESTORING, code_symbol, symbol_cost
from subband.pipeline.coding.v2.entropy.trellis import best_path, next_state, value_of

LARGEST_INDEX = 1 << 46
LOOK_AHEAD = 16

# What a sweep along a row does: list each coefficient's options with their costs, or code it.
_WEIGH, _CODE = 0, 1

_OUTPUT_UNIT = 1 << ACTIVATION_BITS + WEIGHT_BITS
_LN_2 = 710
"""Turns a difference of `logarithm`s into a logit in the network's units."""


class Work(NamedTuple):
    """The state of a tile's coder, beside its `Context`."""

    coefficients: np.ndarray
    """The encoder's input, in half steps once multiplied by `scale`; or the decoder's output, in half steps."""
    restored: np.ndarray
    values: np.ndarray
    """The quantised coefficients in half steps."""
    coder: np.ndarray
    stream: np.ndarray
    tallies: np.ndarray
    """For each quiet class and quantiser, the zeros and the other values seen lately."""
    terms: np.ndarray
    local: np.ndarray
    drift: np.ndarray
    """Two rows: for the network, and for quiet coefficients."""
    hidden: np.ndarray
    outputs: np.ndarray
    """Two rows, as `drift` has."""
    costs: np.ndarray
    options: np.ndarray
    totals: np.ndarray
    chosen: np.ndarray
    samples: np.ndarray
    """For training, if not empty: each coefficient's inputs, quantiser, symbol, error, and whether it was quiet."""


class Settings(NamedTuple):
    trellis: bool
    scale: float
    bit_price: float
    """The squared error, in half steps, that one bit is worth."""


@inlined
def _lowpass_guess(values: np.ndarray, here: int, pitch: int, row: int, col: int) -> int:
    west, north = at(values, here - 1), at(values, here - pitch)
    if row == 0 or col == 0:
        return west + north
    return (3 * (west + north) - 2 * at(values, here - pitch - 1) + 2) >> 2


@inlined
def _symbol(index: int, centre: int, shift: int, sign: int) -> int:
    return sign * ((index - centre + (1 << shift >> 1)) >> shift)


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
def _sweep(
    mode: int,
    settings: Settings,
    priors: Priors,
    context: Context,
    work: Work,
    band: np.ndarray,
    near: np.ndarray,
    groups: np.ndarray,
    bias: np.ndarray,
    weights: np.ndarray,
    row: int,
    state: int,
) -> int:
    pitch, left = band[PITCH], 0
    decoding = work.coder[DECODING] != 0
    for col in range(band[COLS]):
        here = band[START] + row * pitch + col
        own = activity(context, near, here)
        guess = _lowpass_guess(work.values, here, pitch, row, col) if band[LOWPASS] else 0
        kind = 4 * quiet_class(context, col) if own == 0 and not band[LOWPASS] else -1
        quiet = int(kind >= 0 and _is_quiet(work.tallies, kind))
        outputs, drift = work.outputs[quiet], work.drift[quiet]
        shift = prediction = centre = 0
        sign = 1
        if quiet:
            for quantiser in range(2):
                zeros, others = at(work.tallies, kind + 2 * quantiser), at(work.tallies, kind + 2 * quantiser + 1)
                odds = logarithm(context.logarithms, others) - logarithm(context.logarithms, zeros)
                outputs[quantiser * HEADS + NONZERO], drift[quantiser * HEADS + NONZERO] = odds * _LN_2, 0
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
        index = work.chosen[col]
        if mode == _WEIGH or not (decoding or settings.trellis):
            target = work.coefficients[np.uintp(here)] * settings.scale
            size, direction = abs(target), 1 if target >= 0 else -1
            for quantiser in range(1 + settings.trellis):
                lower = int((size + quantiser) / 2)
                for option in range(lower, lower + 2):
                    symbol = _symbol(direction * option, centre, shift, sign)
                    bits = symbol_cost(priors, outputs, drift, quantiser * HEADS, symbol)
                    slot = 2 * quantiser + (option & 1)
                    work.costs[col, slot] = (size - value_of(option, quantiser)) ** 2 + settings.bit_price * bits
                    work.options[col, slot] = direction * option
            index = work.options[col, int(work.costs[col, 1] < work.costs[col, 0])]
        if mode == _WEIGH:
            # The path is not known yet, so a stand-in serves as context for the rest of the row.
            value = 0 if size < 0.9 else direction * int(size + 0.5)
        else:
            quantiser = state & 1
            symbol = _symbol(index, centre, shift, sign)
            symbol = code_symbol(work.coder, work.stream, priors, outputs, drift, quantiser * HEADS, symbol)
            low = code_plain(work.coder, work.stream, index - centre + (1 << shift >> 1), shift)
            index = centre + (sign * symbol << shift) + low - (1 << shift >> 1)
            index = min(max(index, -LARGEST_INDEX), LARGEST_INDEX)
            value = value_of(index, quantiser)
            if settings.trellis:
                state = next_state(state, index)
            if kind >= 0:
                _tally(work.tallies, kind + 2 * quantiser, index)
            if not quiet:
                learn(work.terms, weights, work.local, col, ((value - guess << FRACTION) >> shift) - prediction)
            if True:
                nudge = outputs[quantiser * HEADS + RESTORING + min(max(symbol, -1), 1)]
                nudge = 0 if shift or (quiet and not index) else min(max(nudge, -_OUTPUT_UNIT), _OUTPUT_UNIT)
                work.restored[np.uintp(here)] = 256 * value + (sign * nudge * 256 // _OUTPUT_UNIT)
            if len(work.samples):
                sample = work.samples[here]
                for entry in range(INPUTS):
                    sample[entry] = 0 if quiet else context.inputs[entry]
                sample[INPUTS], sample[INPUTS + 1] = quantiser, min(max(symbol, -999), 999)
                sample[INPUTS + 2] = 0 if shift else 1024 * sign * (work.coefficients[here] * settings.scale - value)
                sample[INPUTS + 3] = quiet
        work.values[np.uintp(here)] = value
        surprise = abs(value - 2 * centre)
        remember(context, here, value - guess, surprise)
        left = (left * 3 >> 2) + 4 * surprise
    return state


@inlined
def _weigh_roughly(settings: Settings, work: Work, start: int, slot: int, count: int) -> None:
    """Options for the start of the next row, which has no contexts yet, so that this row ends in a useful state."""
    for col in range(count):
        size = abs(work.coefficients[start + col] * settings.scale)
        for quantiser in range(2):
            lower = int((size + quantiser) / 2)
            for option in range(lower, lower + 2):
                value = value_of(option, quantiser)
                cost = (size - value) ** 2 + settings.bit_price * 2.5 * np.log2(1 + value)
                work.costs[slot + col, 2 * quantiser + (option & 1)] = cost


@bare_kernel
def code_band(
    settings: Settings,
    priors: Priors,
    context: Context,
    work: Work,
    table: np.ndarray,
    unit: int,
    neighbours: np.ndarray,
    groups: np.ndarray,
    bias: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Encode or decode one band of one plane into `work.values`. A decoder stops early once its stream has run out."""
    # Not a literal 0, for which Numba would compile the sweep a second time.
    band, state, decoding = table[unit], np.int64(0), work.coder[DECODING] != 0
    begin_band(context, table, unit)
    for index in range(TERMS):
        work.terms[index] = 0
    for index in range((band[COLS] + 3) * TERMS):
        work.local[index] = 0
    evaluate(priors, bias, context.inputs, groups, work.hidden, work.outputs[1])
    for row in range(band[ROWS]):
        if decoding and work.coder[POSITION] > len(work.stream) + 3:
            return
        begin_row(context, table, unit, row)
        for mode in range(_WEIGH if settings.trellis and not decoding else _CODE, _CODE + 1):
            state = _sweep(
                mode, settings, priors, context, work, band, neighbours[row & 1], groups, bias, weights, row, state
            )
            if mode == _WEIGH:
                ahead = min(LOOK_AHEAD, band[COLS]) if row + 1 < band[ROWS] else 0
                _weigh_roughly(settings, work, band[START] + (row + 1) * band[PITCH], band[COLS], ahead)
                best_path(state, band[COLS] + ahead, work.costs, work.options, work.totals, work.chosen)
    end_band(context, table, unit)
