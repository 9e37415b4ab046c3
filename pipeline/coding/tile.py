"""Coding all the bands of one tile into one stream, and back."""

from typing import NamedTuple

import numpy as np

from subband.pipeline.coding import arithmetic
from subband.pipeline.coding.context import QUIET_CLASSES, TERMS, Context
from subband.pipeline.coding.layout import COLS, PREDICTOR, REFERENCE_COUNT, Layout
from subband.pipeline.coding.model import Settings, Work, code_band
from subband.pipeline.coding.network import ACTIVATION_BITS, FIRST, INPUTS, OUTPUTS, SECOND, Priors, trained_priors
from subband.pipeline.coding.trellis import STATES

_NO_SAMPLES = np.empty((0, INPUTS + 3), np.int16)


class CodedTile(NamedTuple):
    stream: bytes
    values: np.ndarray
    unit_bytes: np.ndarray


def _run(
    layout: Layout,
    settings: Settings,
    priors: Priors,
    coefficients: np.ndarray,
    coder: np.ndarray,
    stream: np.ndarray,
    samples: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    width, size = int(layout.table[:, COLS].max()), layout.size
    context = Context(
        signed=np.zeros(size, np.int32),
        sizes=np.zeros(size, np.int32),
        logs=np.zeros(size, np.int16),
        blurred=np.zeros(size, np.int16),
        logarithms=priors.logarithms,
        columns=np.zeros(width * REFERENCE_COUNT, np.int32),
        bases=np.zeros(2 * REFERENCE_COUNT, np.int64),
        above=np.zeros(width, np.int64),
        inputs=np.zeros(INPUTS, np.int16),
        terms=np.zeros(TERMS, np.int64),
    )
    work = Work(
        coefficients=coefficients,
        values=np.zeros(size, np.int32),
        coder=coder,
        stream=stream,
        drift=np.zeros((1 + QUIET_CLASSES) * OUTPUTS, np.int64),
        hidden=np.zeros(FIRST + SECOND, np.int16),
        outputs=np.zeros(OUTPUTS, np.int32),
        quiet_outputs=np.zeros(OUTPUTS, np.int32),
        costs=np.zeros((width, 4), np.float32),
        options=np.zeros((width, 4), np.int64),
        totals=np.zeros((2, STATES), np.float32),
        taken=np.zeros((width, STATES), np.uint8),
        chosen=np.zeros(width, np.int64),
        samples=samples,
    )
    biases = (layout.traits @ priors.traits << ACTIVATION_BITS - 4).astype(np.int32)
    weights = np.zeros((layout.table[:, PREDICTOR].max() + 1, TERMS + 1), np.int64)
    positions = [int(coder[arithmetic.POSITION])]
    for unit, predictor in enumerate(layout.table[:-1, PREDICTOR].tolist()):
        near = layout.neighbours[unit]
        code_band(settings, priors, context, work, layout.table, unit, near, biases[unit], weights[predictor])
        positions.append(int(coder[arithmetic.POSITION]))
    return work.values, np.diff(positions)


def encode_tile(
    layout: Layout,
    coefficients: np.ndarray,
    settings: Settings,
    *,
    priors: Priors | None = None,
    samples: np.ndarray = _NO_SAMPLES,
) -> CodedTile:
    """Quantise and code float64 `coefficients` in `layout`. The two options are for training."""
    room = 3 * layout.size
    while True:
        coder, stream = arithmetic.start_encoding(), np.empty(room, np.uint8)
        values, unit_bytes = _run(layout, settings, priors or trained_priors(), coefficients, coder, stream, samples)
        if coder[arithmetic.POSITION] <= room:
            return CodedTile(arithmetic.finish(coder, stream), values, unit_bytes)
        room = int(coder[arithmetic.POSITION])


def decode_tile(layout: Layout, data: bytes, *, trellis: bool) -> np.ndarray:
    """The quantised values, in half steps and in `layout`."""
    stream = np.frombuffer(data, np.uint8).copy()
    coder = arithmetic.start_decoding(stream)
    settings = Settings(trellis, 0.0, 0.0, 0.0, 0.0)
    values, _ = _run(layout, settings, trained_priors(), np.empty(0), coder, stream, _NO_SAMPLES)
    if not arithmetic.is_used_up(coder, stream):
        raise ValueError("the coded data does not match the sizes in its header")
    return values
