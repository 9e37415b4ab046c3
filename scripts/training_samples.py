"""What the entropy coder meets when it codes random crops, as samples to train its priors on."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import skimage.data
from training_images import Analysis, photo_crop, read_folder, scientific_crop

from subband.filters import Split, Tree, load_bank
from subband.pipeline.coding.v2.entropy.context import FIXED_INPUTS
from subband.pipeline.coding.v2.entropy.neighbourhoods import INPUTS
from subband.pipeline.coding.v2.entropy.network import NETWORKS, TRAITS, Priors
from subband.pipeline.coding.v2.entropy.sweep import RECORDED, Recording
from subband.pipeline.coding.v2.entropy.tile import BIT_PRICES, EFFORTS, Mode, TileSettings, band_traits, encode_tile

SIDE, SAMPLES_PER_CROP = 384, 7000

FIELDS = (
    *("level", "value_size", "residual_size", "recent", "along", "pull", "band", "local", "quantiser"),
    *("lower", "lower_moves", "upper", "upper_moves", "value", "sign", "error", "lossy"),
)
"""Sizes are in octaves, relative to the level. Values and the edges of their cells are in half steps from the first
guess. An edge of the cell of zero is left at 0, with the sign by which the network moves it."""

_OTHERS = ("brick", "camera", "cell", "coins", "grass", "gravel", "immunohistochemistry", "logo", "page", "text")


class Sources(NamedTuple):
    photographs: list[np.ndarray]
    scientific: list[np.ndarray]
    others: list[np.ndarray]


class Collection(NamedTuple):
    """Shuffled samples. Those of network n are `bounds[n] : bounds[n + 1]`."""

    inputs: np.ndarray
    traits: np.ndarray
    fields: np.ndarray
    bounds: np.ndarray


def read_sources(photographs: Path, scientific: Path) -> Sources:
    others = [np.atleast_3d(getattr(skimage.data, name)())[:SIDE, :SIDE, :3].astype(float) for name in _OTHERS]
    return Sources(read_folder(photographs), read_folder(scientific, odd_only=True), others)


def even_banks() -> list[Any]:
    """The banks of training, which all get the same share."""
    names = [
        "cdf97",
        "cdf53",
        "allpass",
        "pfb",
        "pfb8",
        "pfb16",
        "pfb-paper",
        "qqmf",
        "pqmf",
        "pqmf-tree",
        "directional",
    ]
    packets = Tree([Split("allpass", dict.fromkeys((1, 2, 3), "allpass")), "cdf97"])
    return [*map(load_bank, names), packets]


def _fields(numbers: np.ndarray, lossy: bool) -> np.ndarray:
    known = dict(zip(RECORDED, numbers.T, strict=True))
    level, index, quantiser = known["level"] / 256, known["index"], known["quantiser"]
    fields = {name: known[name] / 256 - level for name in ("value_size", "residual_size", "recent", "along")}
    fields |= {name: known[name] / 16 for name in ("band", "local")}
    pull = np.maximum(np.log2(1 + abs(fields["band"] + fields["local"])) - 0.04 - level, -2)
    # In single precision, a cell that is very narrow beside the scale would lose its mass to round-off.
    widening = np.maximum(2 ** (level - 5) - 1, 0)
    for name, above, outward in (("lower", index, -widening), ("upper", index + 1, widening)):
        side, rank = np.where(above > 0, 1, -1), np.where(above > 0, above, 1 - above)
        fields[name] = side * (2 * rank - 1 - quantiser) * (rank > 1) - known["offset"] + outward
        fields[f"{name}_moves"] = side * (rank == 1)
    value = 2 * index - quantiser * np.sign(index)
    fields |= {"level": level, "pull": pull, "quantiser": quantiser, "value": value - known["offset"]}
    fields |= {"sign": np.sign(index), "error": known["exact"] - value, "lossy": np.full(len(index), lossy)}
    return np.stack([fields[name] for name in FIELDS], axis=1, dtype=np.float32)


def record(
    analysis: Analysis, mode: Mode, step: float, priors: Priors, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """The inputs, traits, fields and network numbers of some of the coefficients of one coded crop."""
    layout = analysis.layout
    places = np.flatnonzero(rng.random(layout.size, np.float32) < 4 * SAMPLES_PER_CROP / layout.size)
    slots = np.full(layout.size, -1, np.int32)
    slots[places] = np.arange(len(places))
    inputs = np.zeros((len(places), FIXED_INPUTS + len(INPUTS[-1])), np.int32)
    recording = Recording(slots, inputs, np.full((len(places), len(RECORDED)), -1.0))
    settings = TileSettings(mode, EFFORTS - 1, step, [len(layout.keys)])
    price = BIT_PRICES[mode] * min(rng.uniform(0.4, 3), 1)
    encode_tile(layout, analysis.coefficients, settings, price, priors=priors, samples=recording)
    # A bit matters more in a small file, so every crop gives about as many samples, whatever its rate.
    kept = rng.permutation(np.flatnonzero(recording.numbers[:, 0] >= 0))[:SAMPLES_PER_CROP]
    order = np.argsort(layout.units["start"])
    units = order[np.searchsorted(layout.units["start"][order], places[kept], side="right") - 1]
    numbers = 2 * layout.units["kind"][units] + (layout.units["plane"][units] > 0)
    traits = band_traits(layout, mode).reshape(-1, TRAITS).astype(np.int8)[units]
    return inputs[kept].view(np.int16), traits, _fields(recording.numbers[kept], mode != "lossless"), numbers


def _random_crop(sources: Sources, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """A crop, and a step for it: from about 0.1 bpp to, at times, twenty bits a sample."""
    source = rng.choice(3, p=[0.48, 0.45, 0.07])
    image = sources[source][rng.integers(len(sources[source]))]
    if source == 1:
        pixels = scientific_crop(image, SIDE, rng)
        return pixels, np.ptp(image) * 2 ** -(rng.uniform(4, 11.5) if rng.random() < 0.88 else rng.uniform(11, 24))
    return photo_crop(image, SIDE, rng) if source == 0 else image, 2 ** rng.uniform(1.5, 6.8)


def collect(sources: Sources, banks: list[Any], priors: Priors, crops: int, rng: np.random.Generator) -> Collection:
    """Code random crops with `priors`: most with each of `banks` in turn, and some losslessly."""
    parts = []
    for number in range(crops):
        pixels, step = _random_crop(sources, rng)
        modes: list[Mode] = ["trellis", "scalar", "lossless"]
        mode = modes[rng.choice(3, p=[0.72, 0.11, 0.17])]
        if mode == "lossless":
            whole = pixels if pixels.shape[2] == 3 or (not (pixels % 1).any() and rng.random() < 0.5) else pixels / step
            analysis = Analysis(np.rint(whole), "cdf53", 0 if rng.random() < 0.7 else None, lossless=True)
        else:
            analysis = Analysis(pixels, banks[number % len(banks)])
        parts.append(record(analysis, mode, step, priors, rng))
    *columns, numbers = (np.concatenate(column) for column in zip(*parts, strict=True))
    del parts
    order = rng.permutation(len(numbers))
    order = order[np.argsort(numbers[order].astype(np.int8), kind="stable")]
    inputs, traits, fields = (column.take(order, axis=0) for column in columns)
    return Collection(inputs, traits, fields, np.searchsorted(numbers[order], np.arange(NETWORKS + 1)))
