"""Coding the bands of one tile into a stream for each layer of resolution, and back."""

from collections.abc import Sequence
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from subband.filters.kernels.simd import LANES
from subband.pipeline.coding.v2.entropy import neighbourhoods, range_coder
from subband.pipeline.coding.v2.entropy.calibration import CALIBRATION_RATES, CALIBRATION_SIZE
from subband.pipeline.coding.v2.entropy.context import FIXED_INPUTS, INPUT_LIST, RULES
from subband.pipeline.coding.v2.entropy.layout import PAD, REFERENCES, TileLayout
from subband.pipeline.coding.v2.entropy.least_squares import fit_predictors
from subband.pipeline.coding.v2.entropy.neighbourhoods import ENTRIES, INPUTS, MAPS, RATES
from subband.pipeline.coding.v2.entropy.network import BLOCK_ROWS, OUTPUTS, TRAITS, Priors, trained_priors
from subband.pipeline.coding.v2.entropy.pointers import Pointers
from subband.pipeline.coding.v2.entropy.prediction import PREDICTOR_SIZE, TERMS
from subband.pipeline.coding.v2.entropy.skipping import CLASSES, SKIPPING_ODDS
from subband.pipeline.coding.v2.entropy.state import TILE, State
from subband.pipeline.coding.v2.entropy.sweep import LOOK_AHEAD, Recording, code_units
from subband.pipeline.coding.v2.entropy.trellis import STATES

Mode = Literal["trellis", "scalar", "lossless"]
MODES = ("trellis", "scalar", "lossless")
EFFORTS = len(INPUTS)
LARGEST_INDEX = 2**44

BIT_PRICES = {"trellis": 0.19, "scalar": 0.32, "lossless": 0.0}
"""The squared error, in half steps, that one bit is worth when the aim is PSNR."""

_MOST_BYTES = 24
"""What the longest code of one coefficient fits in."""


class TileSettings(NamedTuple):
    """What the encoder and the decoder of a tile have to agree on."""

    mode: Mode
    effort: int
    step: float
    layer_ends: Sequence[int]
    """For each layer, the number of bands in it and in those before it."""


class CodedTile(NamedTuple):
    """A stream for each layer, the coefficients that a decoder will restore, and the bits that each band took."""

    streams: list[bytes]
    restored: np.ndarray
    band_bits: np.ndarray


_entries = cache(neighbourhoods.tables)


def _aligned(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + LANES, np.int32)
    return spare[-spare.__array_interface__["data"][0] // 4 % LANES :][:size]


def band_traits(layout: TileLayout, mode: Mode) -> np.ndarray:
    traits = np.zeros((len(layout.keys), layout.planes, TRAITS), np.int32)
    traits[..., :3] = 16, 16 * (mode == "trellis"), 16 * (mode == "lossless")
    traits[:, 2:, 3] = 16
    traits[..., 4:] = layout.hierarchy.traits[:, None]
    return traits.ravel()


def start_tile(layout: TileLayout, settings: TileSettings, priors: Priors) -> tuple[State, np.ndarray]:
    """The kernel's arrays and its record of TILE, for a tile of which nothing has been coded."""
    row_size = int(layout.units["pitch"].max()) + 2 * LANES
    running, step = layout.size + LANES, 1.0 if settings.mode == "lossless" else settings.step
    tile = np.zeros(1, TILE)
    tile["trellis"], tile["lossless"] = settings.mode == "trellis", settings.mode == "lossless"
    tile["running"], tile["resampled"], tile["row_size"] = running, running + row_size + PAD, row_size
    tile["map_size"] = map_size = running + row_size + layout.resampled_size + 2 * LANES
    tile["inputs"] = inputs = FIXED_INPUTS + len(INPUTS[settings.effort])
    tile["first_width"], tile["second_width"] = priors.widths
    tile["first_odds"], tile["later_odds"] = SKIPPING_ODDS[settings.effort]
    tile["scale_rate"], tile["edge_rate"] = CALIBRATION_RATES
    tile["scale"], tile["unit"] = 2 / step, step / 512
    lists = np.zeros(INPUT_LIST + ENTRIES, np.int32)
    lists[:LANES], lists[INPUT_LIST : INPUT_LIST + FIXED_INPUTS] = range(LANES), range(FIXED_INPUTS)
    restored, choices = np.zeros(layout.size), row_size + LOOK_AHEAD
    state = State(
        coder=None,
        stream=None,
        coefficients=restored,
        restored=restored,
        positions=np.zeros(len(layout.units), np.int64),
        references=layout.references.ravel(),
        traits=band_traits(layout, settings.mode),
        weights=priors.weights,
        trait_weights=priors.trait_weights,
        tails=priors.tails,
        maps=np.zeros(MAPS * map_size, np.int32),
        entries=_entries(settings.effort).ravel(),
        sources=np.zeros(REFERENCES, np.int64),
        rules=np.zeros(RULES, np.int32),
        addresses=np.zeros(ENTRIES, np.int32),
        lists=lists,
        rows=np.zeros(2 * row_size, np.int32),
        lowpass=np.zeros(row_size, np.int64),
        spans=np.zeros(row_size, np.int64),
        classes=np.zeros(row_size, np.int64),
        biases=np.zeros(sum(priors.widths) + OUTPUTS + LANES, np.int32),
        activations=_aligned((inputs + sum(priors.widths)) * LANES),
        outputs=_aligned(row_size * BLOCK_ROWS),
        tallies=np.full(2 * CLASSES, 6, np.int64),
        calibration=np.zeros(CALIBRATION_SIZE, np.int64),
        rates=RATES,
        terms=_aligned(2 * TERMS),
        band_weights=_aligned((int(layout.units["predictor"].max()) + 1) * PREDICTOR_SIZE),
        local_weights=_aligned(row_size * TERMS),
        costs=np.zeros(4 * choices, np.float32),
        options=np.zeros(4 * choices, np.int64),
        totals=_aligned(STATES).view(np.float32),
        chosen=np.zeros(choices, np.int64),
    )
    return state, tile


def encode_tile(
    layout: TileLayout,
    coefficients: np.ndarray,
    settings: TileSettings,
    bit_price: float | None = None,
    *,
    priors: Priors | None = None,
    samples: Recording | None = None,
) -> CodedTile:
    """Quantise and code a buffer of coefficients in `layout`. The last two options are for training.

    `bit_price` takes the place of the mode's in BIT_PRICES. Raises ValueError if a coefficient is not finite, or is
    LARGEST_INDEX steps or more.
    """
    lossless = settings.mode == "lossless"
    coefficients = np.require(coefficients, np.float64, ["C", "W"]).reshape(layout.size)
    if not max(coefficients.max(), -coefficients.min()) < LARGEST_INDEX * (1.0 if lossless else settings.step):
        raise ValueError("the coefficients are too large to code at so fine a step; use a larger step or fewer levels")
    state, tile = start_tile(layout, settings, priors or trained_priors(settings.effort))
    tile["bit_price"] = BIT_PRICES[settings.mode] if bit_price is None or lossless else bit_price
    if lossless:
        fitted = fit_predictors(layout.views(coefficients, 0))
        state.band_weights[: fitted.size] = fitted.ravel()
    # Only the pages that are written to take any memory.
    stream, streams, first = np.empty(_MOST_BYTES * layout.size, np.uint8), [], 0
    bits = np.zeros(len(layout.units), np.int64)
    for end in settings.layer_ends:
        coder, last = range_coder.start(stream, False), end * layout.planes
        layer = state._replace(coder=coder, stream=stream, coefficients=coefficients)
        code_units(Pointers(layer), tile, layout.units, first, last, samples)
        streams.append(range_coder.finish(coder, stream))
        bits[first:last] = np.diff(state.positions[first:last], prepend=0)
        first = last
    return CodedTile(streams, state.restored, bits.reshape(-1, layout.planes).sum(axis=1))


def decode_tile(layout: TileLayout, streams: Sequence[bytes], settings: TileSettings) -> np.ndarray:
    """The coefficients in `layout` that the first layers hold, with zeros for the rest.

    Raises ValueError if a stream is not one that an encoder could have written.
    """
    state, tile = start_tile(layout, settings, trained_priors(settings.effort))
    first = 0
    for data, end in zip(streams, settings.layer_ends, strict=False):
        stream, last = np.frombuffer(data, np.uint8).copy(), min(end, len(layout.keys)) * layout.planes
        coder = range_coder.start(stream, True)
        code_units(Pointers(state._replace(coder=coder, stream=stream)), tile, layout.units, first, last, None)
        range_coder.check_used_up(coder, stream)
        first = max(first, last)
    return state.restored
