"""The kernel that predicts, quantises and codes the coefficients of a run of bands, in either direction."""

from typing import Any, NamedTuple

import numpy as np

from subband.filters.kernels.compilation import bare_kernel, inlined, routine
from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy import network
from subband.pipeline.coding.v2.entropy.calibration import CALIBRATION_PLACES, LEVELS, calibrate_edge, calibrate_scale
from subband.pipeline.coding.v2.entropy.context import INPUT_LIST, begin_band, begin_row, end_row
from subband.pipeline.coding.v2.entropy.distribution import Distribution, code_index, distribution, mass_below
from subband.pipeline.coding.v2.entropy.hierarchy import LOWPASS
from subband.pipeline.coding.v2.entropy.neighbourhoods import RESIDUALS, VALUES
from subband.pipeline.coding.v2.entropy.network import BLOCK_ROWS, evaluate, set_biases
from subband.pipeline.coding.v2.entropy.pointers import Pointer
from subband.pipeline.coding.v2.entropy.prediction import FRACTION, code_weights, learn, predict
from subband.pipeline.coding.v2.entropy.range_coder import DECODING, LENGTH, POSITION, PRECISION, RANGE
from subband.pipeline.coding.v2.entropy.skipping import choose_spans, count_blocks
from subband.pipeline.coding.v2.entropy.state import State
from subband.pipeline.coding.v2.entropy.trellis import best_path, next_state, value_of
from subband.pipeline.coding.v2.entropy.vectors import (
    append,
    clamp,
    larger,
    logarithm,
    smaller,
    store,
)

LOOK_AHEAD = 32
"""The coefficients beyond a row that the trellis search takes in."""

RECORDED = (
    *("level", "value_size", "residual_size", "recent", "along"),
    *("band", "local", "offset", "quantiser", "index", "exact"),
)
"""What is recorded of a coefficient for training, beside the network's inputs."""

# From a scale of 16 half steps on, the indices that lie around a coefficient all take about the same bits.
_WIDE = 4 << network.OUTPUT_BITS
_LARGEST_VALUE, _LARGEST_GAINED = 1 << 47, 1 << 21


class Recording(NamedTuple):
    """What the kernel fills in for training, for each coefficient whose slot is not −1."""

    slots: np.ndarray
    inputs: np.ndarray
    numbers: np.ndarray


@inlined
def _size(magnitude: int) -> int:
    """256·log₂(1 + magnitude / 16)."""
    return logarithm(magnitude + 16) - 1024


@inlined
def _weigh(state: State, tile: Any, model: Distribution, goal: float, slot: int, wide: bool) -> None:
    """List the two indices of a quantiser that lie around `goal`, each with its squared error plus its bits' price.

    In a `wide` distribution, they take as many bits as each other and as the other quantiser's.
    """
    lower = np.int64((abs(goal) + model.quantiser) / 2)
    lower = lower if goal >= 0 else -1 - lower
    below = 0 if wide else mass_below(state, model, lower)
    for index in range(lower, lower + 2):
        above = 0 if wide else mass_below(state, model, index + 1)
        log = logarithm(above - below + 1)
        # The second term bends the logarithm's straight pieces.
        bits = PRECISION - (log + ((log & 255) * (256 - (log & 255)) * 87 >> 16)) / 256
        error, at = goal - value_of(index, model.quantiser), slot + 2 * model.quantiser + (index & 1)
        state.costs[at], state.options[at], below = error * error + (0 if wide else tile.bit_price * bits), index, above


@inlined
def _nudge(outputs: Pointer, at: int, index: int, quantiser: int, towards: int) -> int:
    """How far from its quantiser's value a coefficient is restored, where the mean lies `towards` from that value."""
    slope = outputs[at + (network.RESTORE_MEAN if index else network.RESTORE_ZERO) * LANES]
    outward = clamp(index, -1, 1) * outputs[at + (network.RESTORE_SIGN + quantiser) * LANES]
    return clamp(clamp(towards, -1024, 1024) * slope + (outward << 8) + 2048 >> 12, -256, 256)


@routine
def _sweep(state: State, tile: Any, unit: Any, row: int, weighing: bool, samples: Any) -> int:
    """Go along the spans of a row, to code each coefficient or only to weigh its options. Returns their number.

    Values are in half steps, and means in 256ths of one. `recent` and `along` are a quick and a slow mean of the sizes
    of the residuals to the left. The lowpass is predicted as a change from a `guess`, which is that of JPEG-LS.
    """
    maps, outputs, lowpass = state.maps, state.outputs, unit.kind == LOWPASS
    start, groups = unit.start + row * unit.pitch, 0 if lowpass and row == 0 else tile.term_groups
    values, classes = VALUES * tile.map_size, (2 * smaller(unit.plane, 2) + lowpass) * LEVELS
    choosing = weighing or not (state.coder[DECODING] or tile.trellis)
    count = residual_size = value_size = recent = along = guess = 0
    col, west, corner = -1, state.lowpass[0] if row else 0, state.lowpass[0]
    for span in range(tile.spans):
        first = state.spans[2 * span]
        block = span * BLOCK_ROWS * LANES - (first & -LANES)
        if first != col + 1 or span == 0:
            residual_size = value_size = recent = along = outputs[block + first + network.LEVEL * LANES] + 0
        for col in range(first, smaller((first | LANES - 1) + 1, unit.cols)):
            here, at = start + col, block + col
            level, shift = outputs[at + network.LEVEL * LANES], smaller(outputs[at + network.TERM_SHIFT * LANES], 31)
            if lowpass:
                north = state.lowpass[col]
                guess = clamp(west + north - corner, smaller(west, north), larger(west, north)) if row else west
                maps[values + tile.running + col], corner = guess, north
            # The trellis needs quantisers that do not move with the values chosen before.
            origin = 0 if tile.trellis else guess
            band, local, energy = predict(state, unit, groups, col, shift)
            gained = band * outputs[at + network.BAND_GAIN * LANES] + local * outputs[at + network.LOCAL_GAIN * LANES]
            mean = (clamp(gained + 128 >> 8, -_LARGEST_GAINED, _LARGEST_GAINED) << shift) + (guess - origin << 8)

            pull = larger(_size(abs(band + local) << shift) - level, -512)
            log_scale = (
                (value_size - level) * outputs[at + network.FROM_VALUE * LANES]
                + (residual_size - level) * outputs[at + network.FROM_RESIDUAL * LANES]
                + (recent - level) * outputs[at + network.FROM_RECENT * LANES]
                + (along - level) * outputs[at + network.FROM_ROW * LANES]
                + pull * outputs[at + network.FROM_PREDICTION * LANES]
            )
            log_scale = (log_scale >> 8) + (level << 4) + outputs[at + network.SCALE * LANES]
            quantiser = 0 if weighing else tile.trellis_state & 1
            index = state.chosen[count]
            while True:
                slot = 4 * (classes + smaller(level >> 7, LEVELS - 1)) + 2 * quantiser
                scale = log_scale + quantiser * outputs[at + network.SECOND_SCALE * LANES]
                edge = outputs[at + (network.ZERO_EDGE + quantiser) * LANES]
                scale += state.calibration[slot] >> CALIBRATION_PLACES
                edge += state.calibration[slot + 1] >> CALIBRATION_PLACES
                model = distribution(mean, scale, outputs[at + network.SHAPE * LANES], edge, quantiser)
                if not choosing:
                    break
                _weigh(state, tile, model, state.coefficients[here] * tile.scale - origin, 4 * count, log_scale > _WIDE)
                index = state.options[4 * count + (state.costs[4 * count + 1] < state.costs[4 * count])]
                if quantiser == tile.trellis:
                    break
                quantiser += 1
            count += 1

            if weighing:
                # The path is not known yet, so a stand-in serves as context for the rest of the row.
                goal = state.coefficients[here] * tile.scale
                value = 0 if abs(goal) < 1 else int(goal + (0.5 if goal > 0 else -0.5))
            else:
                index, low, high = code_index(state, model, index)
                value = clamp(origin + value_of(index, quantiser), -_LARGEST_VALUE, _LARGEST_VALUE)
                if tile.trellis:
                    tile.trellis_state = next_state(tile.trellis_state, index)
                if samples is not None and samples.slots[here] >= 0:
                    samples.numbers[samples.slots[here]] = (
                        float(level), float(value_size), float(residual_size), float(recent), float(along),
                        float(band << shift), float(local << shift), float(guess - origin), float(quantiser),
                        float(index), state.coefficients[here] * tile.scale - origin,
                    )  # fmt: skip
                calibrate_scale(state, tile, slot, low, high)
                # Every other column tells nearly as much, in half the time.
                if col & 1 and level < 640:
                    calibrate_edge(state, tile, slot, model, index)
                learn(state, unit, groups, col, ((value - guess << FRACTION) >> shift) - band, local, energy)
                nudge = 0 if tile.lossless else _nudge(outputs, at, index, quantiser, mean - (value - origin << 8))
                state.restored[here] = ((value << 8) + nudge) * tile.unit
                if lowpass:
                    state.lowpass[col] = value

            west, residual = value, (value - origin << 8) - mean
            residual_size, value_size = _size(abs(residual) >> 4), _size(abs(value - guess) << 4)
            maps[here] = residual_size + (value_size << 16)
            append(maps, values + here, value)
            if lowpass:
                append(maps, RESIDUALS * tile.map_size + here, residual + 128 >> 8)
            recent += residual_size - recent >> 1
            along += residual_size - along >> 3
    return count


@routine
def _look_ahead(state: State, tile: Any, unit: Any, row: int, slot: int) -> int:
    """Add options for the next rows, which have no contexts yet, so that this row ends in a useful state.

    Returns the number of coefficients that have options.
    """
    end = slot + smaller(LOOK_AHEAD, (unit.rows - row - 1) * unit.cols)
    start, col = unit.start + (row + 1) * unit.pitch, 0
    for first in range(4 * slot, 4 * end, 4):
        size = abs(state.coefficients[start + col] * tile.scale)
        for option in range(4):
            lower = np.int64((size + (option >> 1)) / 2)
            value = value_of(lower + (lower + option & 1), option >> 1)
            state.costs[first + option] = (size - value) * (size - value) + tile.bit_price * logarithm(value + 1) / 100
        start, col = (start, col + 1) if col + 1 < unit.cols else (start + unit.pitch, 0)
    return end


@routine
def _record_inputs(state: State, tile: Any, start: int, samples: Any) -> None:
    for lane in range(LANES):
        slot = samples.slots[start + lane]
        for index in range(tile.present_inputs if slot >= 0 else 0):
            pair = state.lists[INPUT_LIST + index]
            samples.inputs[slot, pair] = state.activations[pair * LANES + lane]


@bare_kernel
def code_units(state: State, tiles: np.ndarray, units: np.ndarray, first: int, last: int, samples: Any) -> None:
    """Encode or decode `units[first:last]`. A decoder stops early once its stream has run out.

    `samples` is a Recording in training. Otherwise it is None, and Numba compiles nothing for it.
    """
    tile, coder = tiles[0], state.coder
    for number in range(first, last):
        unit = units[number]
        begin_band(state, tile, units, number)
        set_biases(state, tile, unit, number)
        if tile.lossless and unit.kind == LOWPASS:
            code_weights(state, unit, tile.term_groups)
        for at in range(0, (unit.cols + 2) * tile.term_groups * LANES, LANES):
            store(state.local_weights, at, 0)
        for row in range(unit.rows if unit.cols else 0):
            if coder[POSITION] > coder[LENGTH]:
                return
            begin_row(state, tile, unit, row)
            choose_spans(state, tile, unit, row)
            for span in range(tile.spans):
                evaluate(state, tile, unit, row, span)
                if samples is not None:
                    _record_inputs(
                        state, tile, unit.start + row * unit.pitch + (state.spans[2 * span] & -LANES), samples
                    )
            for passes_left in range(1 if tile.trellis and not coder[DECODING] else 0, -1, -1):
                count = _sweep(state, tile, unit, row, passes_left > 0, samples)
                if passes_left and count:
                    best_path(state, tile.trellis_state, _look_ahead(state, tile, unit, row, count))
            count_blocks(state, unit, row)
            end_row(state, tile, unit, row)
        state.positions[number] = 8 * coder[POSITION] + 56 - (logarithm(coder[RANGE]) >> 8)
