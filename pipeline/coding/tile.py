"""Coding all the bands of one tile into one stream, and back."""

from typing import NamedTuple

import numpy as np

from subband.pipeline.coding import arithmetic
from subband.pipeline.coding.context import OWN_GROUPS, QUIET_CLASSES, Context
from subband.pipeline.coding.layout import COLS, PREDICTOR, REFERENCE_COUNT, REFERENCES, Layout, Mode
from subband.pipeline.coding.model import LOOK_AHEAD, Settings, Work, code_band
from subband.pipeline.coding.network import ACTIVATION_BITS, FIRST, INPUTS, OUTPUTS, SECOND, Priors, trained_priors
from subband.pipeline.coding.prediction import TERMS
from subband.pipeline.coding.trellis import STATES

_NO_SAMPLES = np.empty((0, INPUTS + 4), np.int16)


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
        values=np.zeros(size, np.int32),
        coder=coder,
        stream=stream,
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
        samples=samples,
    )
    biases = (layout.traits @ priors.traits << ACTIVATION_BITS - 4).astype(np.int32)
    weights = np.zeros((layout.table[:, PREDICTOR].max() + 1, TERMS + 1), np.int32)
    positions = [int(coder[arithmetic.POSITION])]
    present = np.pad(
        layout.table[:, REFERENCES:] < len(layout.table) - 1, ((0, 0), (0, OWN_GROUPS)), constant_values=True
    )
    for unit, predictor in enumerate(layout.table[:-1, PREDICTOR].tolist()):
        if unit % len(layout.keys) == 0:
            work.tallies[:] = 4
        near, groups = layout.neighbours[unit], 4 * np.flatnonzero(present[unit])
        code_band(settings, priors, context, work, layout.table, unit, near, groups, biases[unit], weights[predictor])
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


def decode_tile(layout: Layout, data: bytes, mode: Mode) -> np.ndarray:
    """The coefficients in `layout`, in half steps."""
    stream = np.frombuffer(data, np.uint8).copy()
    coder, restored = arithmetic.start_decoding(stream), np.zeros(layout.size)
    settings = Settings(mode == "trellis", 0.0, 0.0)
    values, _ = _run(layout, settings, trained_priors(), restored, coder, stream, _NO_SAMPLES)
    if not arithmetic.is_used_up(coder, stream):
        raise ValueError("the coded image is not valid: its data does not match the sizes in its header")
    return values if mode == "lossless" else restored
