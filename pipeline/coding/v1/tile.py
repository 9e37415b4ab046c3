"""Decoding all the bands of one tile from one stream."""

import numpy as np

from subband.pipeline.coding.v1 import arithmetic
from subband.pipeline.coding.v1.context import OWN_GROUPS, QUIET_CLASSES, Context
from subband.pipeline.coding.v1.layout import COLS, PREDICTOR, REFERENCE_COUNT, REFERENCES, Mode, TileLayout
from subband.pipeline.coding.v1.model import DecoderState, decode_band
from subband.pipeline.coding.v1.network import ACTIVATION_BITS, FIRST, INPUTS, OUTPUTS, SECOND, trained_priors
from subband.pipeline.coding.v1.prediction import TERMS


def decode_tile(layout: TileLayout, data: bytes, mode: Mode) -> np.ndarray:
    """The coefficients in `layout`, in half steps."""
    stream, priors = np.frombuffer(data, np.uint8).copy(), trained_priors()
    width, size = int(layout.table[:, COLS].max()), layout.size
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
    work = DecoderState(
        restored=np.zeros(size),
        values=np.zeros(size, np.int32),
        coder=arithmetic.start_decoding(stream),
        stream=stream,
        tallies=np.zeros(4 * QUIET_CLASSES, np.int64),
        terms=np.zeros(TERMS, np.int32),
        local=np.zeros((width + 3) * TERMS, np.int32),
        adaptive_logit_bias=np.zeros((2, OUTPUTS), np.int64),
        hidden=np.zeros(FIRST + SECOND, np.int16),
        outputs=np.zeros((2, OUTPUTS), np.int32),
    )
    biases = (layout.traits @ priors.traits << ACTIVATION_BITS - 4).astype(np.int32)
    weights = np.zeros((layout.table[:, PREDICTOR].max() + 1, TERMS + 1), np.int32)
    present = np.pad(
        layout.table[:, REFERENCES:] < len(layout.table) - 1, ((0, 0), (0, OWN_GROUPS)), constant_values=True
    )
    trellis = mode == "trellis"
    for unit, predictor in enumerate(layout.table[:-1, PREDICTOR].tolist()):
        if unit % len(layout.keys) == 0:
            work.tallies[:] = 4
        near, groups = layout.neighbours[unit], 4 * np.flatnonzero(present[unit])
        decode_band(trellis, priors, context, work, layout.table, unit, near, groups, biases[unit], weights[predictor])
    if not arithmetic.is_used_up(work.coder, stream):
        raise ValueError("the coded image is not valid: its data does not match the sizes in its header")
    return work.values if mode == "lossless" else work.restored
