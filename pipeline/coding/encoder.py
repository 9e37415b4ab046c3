"""One image under one bank, ready to be coded at any step."""

import dataclasses
import math
import tempfile
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from subband.pipeline.coding import colour, search
from subband.pipeline.coding.container import WEIGHT_UNITS, Header, write_container
from subband.pipeline.coding.decoder import decode_streams
from subband.pipeline.coding.layout import Family, Layout, lay_out, tiles
from subband.pipeline.coding.model import LARGEST_INDEX, Settings
from subband.pipeline.coding.tile import encode_tile
from subband.pipeline.coding.workspace import Workspace
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.plan import Key
from subband.pipeline.transform.stage import Region, Sliceable, slices

_BIT_PRICES = {"trellis": 0.21, "scalar": 0.32, "lossless": 0.0}


class Coded(NamedTuple):
    header: Header
    streams: list[bytes]
    data: bytes
    bits: dict[Key, int]


def settings_for(header: Header) -> Settings:
    return Settings(
        header.mode == "trellis", 2.0 if header.mode == "lossless" else 2 / header.step, _BIT_PRICES[header.mode]
    )


def _planes(bands: Bands, key: Key, crop: Region) -> np.ndarray:
    return np.moveaxis(np.atleast_3d(bands[key][slices(crop)]), -1, 0)


def gather(header: Header, family: Family, bands: Bands, tile: Region) -> tuple[Layout, np.ndarray]:
    """A tile's coefficients in the coder's layout, after the colour transform and the bands' weights."""
    layout = lay_out(family, tile, header.planes, header.mode)
    coefficients, mixing = np.zeros(layout.size), colour.mixing_matrix(header.rotation, header.planes)
    for number, (key, crop) in enumerate(zip(layout.keys, layout.crops, strict=True)):
        target, band = layout.views(coefficients, number), _planes(bands, key, crop)
        if header.mode == "lossless":
            target[...] = band
            colour.lift_colours(target)
        else:
            target[...] = colour.mix((mixing * 2 ** (header.weights[number] / WEIGHT_UNITS)).astype(band.dtype), band)
    return layout, coefficients


def _code(header: Header, layout: Layout, coefficients: np.ndarray) -> tuple[bytes, np.ndarray]:
    settings = settings_for(header)
    if max(coefficients.max(), -coefficients.min()) * settings.scale >= 2 * LARGEST_INDEX:
        raise ValueError("the coefficients are too large to code at so fine a step; use a larger step or fewer levels")
    coded = encode_tile(layout, coefficients, settings)
    return coded.stream, coded.unit_bytes.reshape(header.planes, -1).sum(axis=0)


def _gather_and_code(header: Header, family: Family, bands: Bands, tile: Region) -> tuple[bytes, np.ndarray]:
    return _code(header, *gather(header, family, bands, tile))


class Encoder:
    def __init__(self, pixels: Sliceable, header: Header, workspace: Workspace) -> None:
        self.pixels, self.workspace = pixels, workspace
        self.family, self.tiles = Family(header.plan), tiles(header.plan.nodes[()].shape)
        self.bands = workspace.decompose(pixels, header)
        if header.mode != "lossless":
            gains = synthesis_gains(header.plan)
            weights = [round(WEIGHT_UNITS * min(max(math.log2(gains[key]) / 2, -8), 8)) for key in self.family.keys]
            header = dataclasses.replace(header, weights=tuple(weights), rotation=self._rotation(header))
        self.header = header

    def _rotation(self, header: Header) -> tuple[int, ...]:
        if header.planes not in (3, 4):
            return ()
        layouts = (lay_out(self.family, tile, 1, header.mode) for tile in self.tiles[:: -(-len(self.tiles) // 8)])
        parts = ((key, crop) for layout in layouts for key, crop in zip(layout.keys, layout.crops, strict=True))
        return colour.fit_rotation(_planes(self.bands, key, crop) for key, crop in parts if key[1] or not key[0])

    @cached_property
    def _only_tile(self) -> tuple[Layout, np.ndarray]:
        return gather(self.header, self.family, self.bands, self.tiles[0])

    @cached_property
    def histogram(self) -> np.ndarray:
        if len(self.tiles) == 1:
            return search.magnitude_histogram(self._only_tile[1])
        buffers = (gather(self.header, self.family, self.bands, tile)[1] for tile in self.tiles)
        return np.sum([search.magnitude_histogram(buffer) for buffer in buffers], axis=0)

    def code(self, step_code: int) -> Coded:
        header = dataclasses.replace(self.header, step_code=step_code)
        if len(self.tiles) == 1:
            results = [_code(header, *self._only_tile)]
        else:
            calls = ((header, self.family, self.bands, tile) for tile in self.tiles)
            results = [result for _, result in sorted(self.workspace.map(_gather_and_code, calls))]
        streams, bits = [stream for stream, _ in results], 8 * np.sum([sizes for _, sizes in results], axis=0)
        return Coded(
            header, streams, write_container(header, streams), dict(zip(self.family.keys, bits.tolist(), strict=True))
        )

    def squared_error(self, coded: Coded) -> float:
        """The sum of the squared errors of the image that a decoder will give."""
        with ExitStack() as stack:
            folder = self.workspace.folder and Path(
                stack.enter_context(tempfile.TemporaryDirectory(dir=self.workspace.folder))
            )
            decoded = decode_streams(coded.header, coded.streams, Workspace(folder), "exact")
            errors = (np.subtract(decoded[key], self.pixels[key], dtype=float) for key in map(slices, self.tiles))
            return sum(float(np.sum(error * error)) for error in errors)

    def to_size(self, most_bytes: int) -> Coded:
        def trial(code: int) -> tuple[float, Coded]:
            coded = self.code(code)
            return len(coded.data), coded

        codes = search.useful_codes(self.histogram)[::-1]
        return search.approach(
            trial, lambda code: search.estimate_bytes(self.histogram, code), most_bytes, 0.009, codes
        )[1]

    def to_error(self, most_error: float) -> tuple[float, Coded]:
        def trial(code: int) -> tuple[float, Coded]:
            coded = self.code(code)
            return self.squared_error(coded), coded

        codes = search.useful_codes(self.histogram)
        return search.approach(
            trial, lambda code: search.estimate_squared_error(self.histogram, code), most_error, 0.007, codes
        )
