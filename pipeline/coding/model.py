"""The pass over a band that predicts, quantises and codes each coefficient, in either direction."""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.simd import bare_kernel, inlined
from subband.pipeline.coding.arithmetic import DECODING, POSITION, code_plain
from subband.pipeline.coding.context import (
    FRACTION,
    Context,
    activity,
    at,
    begin_band,
    begin_row,
    end_band,
    gather_inputs,
    learn,
    predict,
    quiet_class,
    remember,
)
from subband.pipeline.coding.layout import COLS, LOWPASS, PITCH, ROWS, START
from subband.pipeline.coding.network import INPUTS, OUTPUTS, Priors, evaluate
from subband.pipeline.coding.symbols import HEADS, code_symbol, symbol_cost
from subband.pipeline.coding.trellis import best_path, next_state, value_of

LARGEST_INDEX = 1 << 29

# What a sweep along a row does: list each coefficient's options with their costs, or code it.
_WEIGH, _CODE = 0, 1


class Work(NamedTuple):
    """The state of a tile's coder, beside its `Context`."""

    coefficients: np.ndarray
    """The encoder's input, in half steps once multiplied by `scale`."""
    values: np.ndarray
    """The quantised coefficients in half steps."""
    coder: np.ndarray
    stream: np.ndarray
    drift: np.ndarray
    hidden: np.ndarray
    outputs: np.ndarray
    quiet_outputs: np.ndarray
    costs: np.ndarray
    options: np.ndarray
    totals: np.ndarray
    taken: np.ndarray
    chosen: np.ndarray
    samples: np.ndarray
    """If not empty, receives for training each coefficient's inputs, quantiser and symbol, and whether it was quiet."""


class Settings(NamedTuple):
    trellis: bool
    scale: float
    bit_price: float
    """The squared error, in half steps, that one bit is worth."""
    tune_a: float
    tune_b: float


@inlined
def _lowpass_guess(values: np.ndarray, here: int, pitch: int, row: int, col: int) -> int:
    west, north = at(values, here - 1), at(values, here - pitch)
    if row == 0 or col == 0:
        return west + north
    return (3 * (west + north) - 2 * at(values, here - pitch - 1) + 2) >> 2


@inlined
def _symbol(index: int, centre: int, shift: int, sign: int) -> int:
    return sign * ((index - centre + (1 << shift >> 1)) >> shift)


@bare_kernel
def _sweep(
    mode: int,
    settings: Settings,
    priors: Priors,
    context: Context,
    work: Work,
    band: np.ndarray,
    near: np.ndarray,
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
        quiet = quiet_class(context, col) if own == 0 and not band[LOWPASS] else 0
        # Busy neighbourhoods are scaled down to what the network was trained on; the low bits go plain.
        shift = prediction = centre = 0
        sign, outputs = 1, work.quiet_outputs
        if not quiet:
            while own >> shift >= 512:
                shift += 1
            prediction = predict(context, near, weights, here, col, shift)
            expected = (guess << FRACTION) + (prediction << shift)
            # A weak prediction only informs the network: centring on it would blur the sharp peak at zero.
            if band[LOWPASS] or abs(prediction) >= 3 << FRACTION:
                centre = (expected + (1 << FRACTION)) >> FRACTION + 1
            hint = (expected - (centre << FRACTION + 1)) >> shift
            sign, outputs = 1 if hint >= 0 else -1, work.outputs
            gather_inputs(context, near, here, col, own, left, shift, abs(hint), min(abs(centre), abs(prediction)))
            evaluate(priors, bias, context.inputs, work.hidden, outputs)
        offset = quiet * OUTPUTS
        index = work.chosen[col]
        if mode == _WEIGH or not (decoding or settings.trellis):
            target = work.coefficients[np.uintp(here)] * settings.scale
            size, direction = abs(target), 1 if target >= 0 else -1
            for quantiser in range(1 + settings.trellis):
                lower = int((size + quantiser) / 2)
                for option in range(lower, lower + 2):
                    symbol = _symbol(direction * option, centre, shift, sign)
                    bits = symbol_cost(priors, outputs, work.drift, quantiser * HEADS, offset, symbol)
                    if option:
                        bits += settings.tune_a
                    slot = 2 * quantiser + (option & 1)
                    work.costs[col, slot] = (size - value_of(option, quantiser)) ** 2 + settings.bit_price * bits
                    work.options[col, slot] = direction * option
            index = work.options[col, int(work.costs[col, 1] < work.costs[col, 0])]
        if mode == _WEIGH:
            # The path is not known yet, so a stand-in serves as context for the rest of the row.
            value = 0 if size < settings.tune_b else direction * int(size + 0.5)
        else:
            quantiser = state & 1
            symbol = _symbol(index, centre, shift, sign)
            rate = 4 if quiet else 7
            symbol = code_symbol(
                work.coder, work.stream, priors, outputs, work.drift, quantiser * HEADS, offset, rate, symbol
            )
            low = code_plain(work.coder, work.stream, index - centre + (1 << shift >> 1), shift)
            index = centre + (sign * symbol << shift) + low - (1 << shift >> 1)
            index = min(max(index, -LARGEST_INDEX), LARGEST_INDEX)
            value = value_of(index, quantiser)
            if settings.trellis:
                state = next_state(state, index)
            if not quiet:
                learn(context, weights, ((value - guess << FRACTION) >> shift) - prediction)
            if len(work.samples):
                for entry in range(INPUTS):
                    work.samples[here, entry] = 0 if quiet else context.inputs[entry]
                work.samples[here, INPUTS], work.samples[here, INPUTS + 1] = quantiser, min(max(symbol, -999), 999)
                work.samples[here, INPUTS + 2] = quiet
        work.values[np.uintp(here)] = value
        surprise = abs(value - 2 * centre)
        remember(context, here, value - guess, surprise)
        left = (left * 3 >> 2) + 4 * surprise
    return state


@bare_kernel
def code_band(
    settings: Settings,
    priors: Priors,
    context: Context,
    work: Work,
    table: np.ndarray,
    unit: int,
    neighbours: np.ndarray,
    bias: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Encode or decode one band of one plane into `work.values`. A decoder stops early once its stream has run out."""
    band, state, decoding = table[unit], 0, work.coder[DECODING] != 0
    for index in range(INPUTS):
        context.inputs[index] = 0
    evaluate(priors, bias, context.inputs, work.hidden, work.quiet_outputs)
    begin_band(context, table, unit)
    for row in range(band[ROWS]):
        if decoding and work.coder[POSITION] > len(work.stream) + 3:
            return
        begin_row(context, table, unit, row)
        for mode in range(_WEIGH if settings.trellis and not decoding else _CODE, _CODE + 1):
            state = _sweep(mode, settings, priors, context, work, band, neighbours[row & 1], bias, weights, row, state)
            if mode == _WEIGH:
                best_path(state, band[COLS], work.costs, work.options, work.totals, work.taken, work.chosen)
    end_band(context, table, unit)
