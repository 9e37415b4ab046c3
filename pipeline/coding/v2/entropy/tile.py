"""Coding all the bands of one tile into one stream, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from subband.pipeline.coding.v2.entropy import arithmetic
from subband.pipeline.coding.v2.entropy.context import OWN_GROUPS, QUIET_CLASSES, Context
from subband.pipeline.coding.v2.entropy.layout import COLS, PREDICTOR, REFERENCE_COUNT, REFERENCES, Mode, TileLayout
from subband.pipeline.coding.v2.entropy.model import LOOK_AHEAD, Settings, Work, code_band
from subband.pipeline.coding.v2.entropy.network import (
    ACTIVATION_BITS,
    FIRST,
    INPUTS,
    OUTPUTS,
    SECOND,
    trained_priors,
)
from subband.pipeline.coding.v2.entropy.prediction import TERMS
from subband.pipeline.coding.v2.entropy.trellis import STATES

MODES = ("trellis", "scalar", "lossless")
EFFORTS = 2
LARGEST_INDEX = 2**44
_BIT_PRICES = {"trellis": 0.21, "scalar": 0.32, "lossless": 0.0}
_NO_SAMPLES = np.empty((0, INPUTS + 4), np.int16)


class CodedTile(NamedTuple):
    streams: list[bytes]
    restored: np.ndarray
    band_bits: np.ndarray


class TileSettings(NamedTuple):
    mode: Mode
    effort: int
    step: float
    layer_ends: Sequence[int]


def _run(
    layout: TileLayout, tile: TileSettings, coefficients: np.ndarray, streams: Sequence[bytes] | None, price: float
) -> CodedTile:
    step = 1.0 if tile.mode == "lossless" else tile.step
    settings, priors = Settings(tile.mode == "trellis", 2 / step, price), trained_priors()
    width, size = int(layout.table[:, COLS].max()) + LOOK_AHEAD, layout.size
    context = Context(
        signed=np.zeros(size, np.int32),
        sizes=np.zeros(size, np.int32),
        records=np.zeros(4 * size, np.int16),
        logarithms=priors.logarithms,
        columns=np.zeros(width * REFERENCE_COUNT, np.int32),
        bases=np.zeros(2 * REFERENCE_COUNT, np.int64),
        above=np.zeros(width, np.int64),
        inputs=np.zeros(INPUTS, np.int16),
    )
    work = Work(
        coefficients=coefficients,
        restored=np.zeros(size),
        values=np.zeros(size, np.int64),
        coder=arithmetic.start_encoding(),
        stream=np.empty(24 * size, np.uint8),
        tallies=np.zeros(4 * QUIET_CLASSES, np.int64),
        terms=np.zeros(TERMS, np.int32),
        local=np.zeros((width + 3) * TERMS, np.int32),
        drift=np.zeros((2, OUTPUTS), np.int64),
        hidden=np.zeros(FIRST + SECOND, np.int16),
        outputs=np.zeros((2, OUTPUTS), np.int32),
        costs=np.zeros((width, 4), np.float32),
        options=np.zeros((width, 4), np.int64),
        totals=np.zeros(STATES, np.float32),
        chosen=np.zeros(width, np.int64),
        samples=_NO_SAMPLES,
    )
    traits = layout.traits.copy()
    traits[:, 4:6] = 16 * (tile.mode == "trellis"), 16 * (tile.mode == "lossless")
    biases = (traits @ priors.traits << ACTIVATION_BITS - 4).astype(np.int32)
    weights = np.zeros((layout.table[:, PREDICTOR].max() + 1, TERMS + 1), np.int32)
    present = np.pad(
        layout.table[:, REFERENCES:] < len(layout.table) - 1, ((0, 0), (0, OWN_GROUPS)), constant_values=True
    )
    tallies = np.full((layout.planes, 4 * QUIET_CLASSES), 4, np.int64)
    written, bits, first = [], np.zeros(len(layout.keys), np.int64), 0
    for layer, end in enumerate(tile.layer_ends[: None if streams is None else len(streams)]):
        if streams is None:
            work = work._replace(coder=arithmetic.start_encoding())
        else:
            stream = np.frombuffer(streams[layer], np.uint8).copy()
            work = work._replace(coder=arithmetic.start_decoding(stream), stream=stream)
        for band in range(first, end):
            bits[band] -= 8 * work.coder[arithmetic.POSITION]
            for plane in range(layout.planes):
                unit, own = plane * len(layout.keys) + band, work._replace(tallies=tallies[plane])
                near, groups = layout.neighbours[unit], 4 * np.flatnonzero(present[unit])
                predictor = weights[layout.table[unit, PREDICTOR]]
                code_band(settings, priors, context, own, layout.table, unit, near, groups, biases[unit], predictor)
            bits[band] += 8 * work.coder[arithmetic.POSITION]
        first = end
        if streams is None:
            written.append(arithmetic.finish(work.coder, work.stream))
        elif not (len(work.stream) and arithmetic.is_used_up(work.coder, work.stream)):
            raise ValueError("the coded image is not valid: its data does not match the sizes in its header")
    return CodedTile(written, work.values / 2 if tile.mode == "lossless" else work.restored * (step / 512), bits)


def encode_tile(
    layout: TileLayout, coefficients: np.ndarray, settings: TileSettings, bit_price: float | None = None
) -> CodedTile:
    """Quantise and code float64 `coefficients` in `layout`."""
    step = 1.0 if settings.mode == "lossless" else settings.step
    if not max(coefficients.max(), -coefficients.min()) < LARGEST_INDEX * step:
        raise ValueError("the coefficients are too large to code at so fine a step; use a larger step or fewer levels")
    return _run(layout, settings, coefficients, None, _BIT_PRICES[settings.mode] if bit_price is None else bit_price)


def decode_tile(layout: TileLayout, streams: Sequence[bytes], settings: TileSettings) -> np.ndarray:
    """The coefficients in `layout` that the first layers hold."""
    return _run(layout, settings, np.zeros(layout.size), streams, 0.0).restored
