"""One pass over an image before it is coded: the range of its samples, and how well it would code without loss."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from subband.pipeline.coding.v2.exact_samples import is_ordinary
from subband.pipeline.coding.v2.header import high_bits
from subband.pipeline.coding.v2.sample_maps import MOST_PALETTE_ENTRIES, Palette, SampleMap, ValueRange, centred
from subband.pipeline.coding.v2.tiling import PlaneGroup, Tiling
from subband.pipeline.transform.stage import Sliceable, slices

# Up to this many of the highest and of the lowest values are outliers, if they lie this many spans from the rest.
_MOST_OUTLIERS, _OUTLIER_GAP = 256, 64
_SAMPLED_TILES, _SAMPLED, _FITTED = 64, 1 << 14, 1 << 11
_HIGH_BITS = 24


def _blocks(pixels: Sliceable, tiling: Tiling) -> Iterator[np.ndarray]:
    for _, group in tiling.groups():
        samples = PlaneGroup(pixels, tiling, group)
        yield from (samples[slices(tiling.tile(index))] for index in range(tiling.tile_count))


def _finite(block: np.ndarray) -> np.ndarray:
    samples = block.compressed() if isinstance(block, np.ma.MaskedArray) else block
    if samples.dtype.kind == "f" and not (finite := np.isfinite(samples)).all():
        return samples[finite]
    return samples


def _ends(ordered: np.ndarray) -> np.ndarray:
    """Enough of the lowest and highest of some distinct values to tell outliers by."""
    kept = 2 * _MOST_OUTLIERS
    return ordered if len(ordered) <= 2 * kept else np.concatenate([ordered[:kept], ordered[-kept:]])


def _without_outliers(ends: np.ndarray) -> ValueRange:
    """The range that is left when values far from all others, such as a fill value of 1e30, are set aside."""
    values, most = ends.astype(float), min(_MOST_OUTLIERS, len(ends) // 4)
    halves = values / 2
    with np.errstate(over="ignore"):
        far = np.diff(halves) > _OUTLIER_GAP * (halves[-1 - most] - halves[most]) if most else np.zeros(0, bool)
    candidates = [[0, *(1 + np.flatnonzero(side))] for side in (far[:most], far[::-1][:most])]
    # The gap has to be wide beside all that is kept, so try the narrowest ranges first.
    for low, high in sorted(((a, b) for a in candidates[0] for b in candidates[1]), key=sum, reverse=True):
        gaps = [halves[low] - halves[low - 1]] * bool(low) + [halves[-high] - halves[-1 - high]] * bool(high)
        if all(gap / _OUTLIER_GAP > halves[-1 - high] - halves[low] for gap in gaps):
            break
    return ends[low].item() + 0, ends[-1 - high].item() + 0


def _sampled_rows(block: np.ndarray, count: int) -> np.ndarray:
    """About `count` samples in evenly spread rows, under the two rows before them, as (3, rows, cols, planes)."""
    rows = np.arange(min(2, len(block) - 1), len(block), block.size // count | 1)
    triples = block[np.maximum(rows - [[2], [1], [0]], 0)]
    with np.errstate(invalid="ignore"):
        return np.ma.filled(triples.astype(float), np.nan)


@dataclass(frozen=True)
class Survey:
    value_range: ValueRange
    """Of the ordinary samples: those that are finite, not masked, and no far outliers."""
    full_range: ValueRange
    """With the outliers."""
    known_count: int
    """The samples that are finite and not masked."""
    all_ordinary: bool
    gap: float
    """The usual distance between neighbouring values."""
    rough_bits: float
    """The mean logarithm of the residual of a simple predictor, in units of `gap`."""
    unpredicted: float
    """The share of the samples that do not follow exactly from their neighbours. It is small in a drawing."""

    @staticmethod
    def of(pixels: Sliceable, tiling: Tiling) -> Survey:
        dtype, tiles = np.dtype(pixels.dtype.name), tiling.tile_count * tiling.group_count
        lowest, highest, count, sampled = math.inf, -math.inf, 0, []
        for index, block in enumerate(_blocks(pixels, tiling)):
            if (known := _finite(block)).size:
                lowest, highest = min(lowest, known.min().item()), max(highest, known.max().item())
                count += known.size
            if index % -(-tiles // _SAMPLED_TILES) == 0:
                sampled.append(_sampled_rows(block, _SAMPLED // min(tiles, _SAMPLED_TILES)))
        # Adding 0 turns a negative zero into a plain one.
        value_range = full_range = (lowest + 0, highest + 0) if count else (0, 0)
        distinct = np.unique(np.concatenate([_finite(triples[2]).ravel() for triples in sampled]))
        if count and dtype.itemsize > 2 and _may_have_outliers(distinct, full_range):
            ends = np.zeros(0, dtype)
            for block in _blocks(pixels, tiling):
                ends = _ends(np.union1d(ends, _ends(np.unique(_finite(block)))))
            value_range = _without_outliers(ends)
        all_ordinary = count == math.prod(pixels.shape) and value_range == full_range
        return Survey(value_range, full_range, count, all_ordinary, *_texture(sampled, distinct, value_range))


def _may_have_outliers(distinct: np.ndarray, full_range: ValueRange) -> bool:
    """By some of the image's distinct values, so that most images are spared sorting all of theirs."""
    most = min(_MOST_OUTLIERS, len(distinct) // 4)
    inner = distinct[-1 - most] / 2 - distinct[most] / 2 if most else 0
    return bool((full_range[1] / 2 - full_range[0] / 2) / _OUTLIER_GAP > inner)


def _plain_residuals(triples: np.ndarray) -> np.ndarray:
    own = np.diff(triples[2] - triples[1], axis=1)
    # Prediction from the plane before may do better.
    own[..., 1:] = np.minimum(abs(own[..., 1:]), abs(np.diff(own, axis=2)))
    return abs(own[np.isfinite(own)])


def _fitted_residuals(sampled: list[np.ndarray]) -> np.ndarray:
    """Of the best linear predictor, which follows stripes and waves as the coder's own does."""
    wide = [triples for triples in sampled if triples.shape[2] >= 5]
    stride = sum(triples[0].size for triples in wide) // _FITTED | 1
    # A sample's twelve neighbours come before it in its window.
    windows = (sliding_window_view(triples, (3, 5), (0, 2))[0, :, ::stride].reshape(-1, 15) for triples in wide)
    samples = np.concatenate([np.zeros((0, 15)), *windows])[:, :13]
    samples = samples - samples[:, 11:12]
    samples = samples[np.isfinite(samples).all(axis=1)]
    if not (scale := abs(samples).max(initial=0)):
        return np.zeros(0)
    neighbours, own = samples[:, :11] / scale, samples[:, 12] / scale
    weights = np.linalg.lstsq(neighbours.T @ neighbours, own @ neighbours, rcond=None)[0]
    residuals: np.ndarray = abs(own - neighbours @ weights) * scale
    return residuals


def _texture(sampled: list[np.ndarray], distinct: np.ndarray, value_range: ValueRange) -> tuple[float, float, float]:
    with np.errstate(all="ignore"):
        sampled = [np.where(is_ordinary(triples, value_range), triples, np.nan) for triples in sampled]
        gaps = np.diff(distinct[is_ordinary(distinct, value_range)])
        plain = np.concatenate([_plain_residuals(triples) for triples in sampled])
        if not (len(gaps) and len(plain)):
            return 0.0, 0.0, 0.0
        gap = float(np.partition(gaps, len(gaps) // 2)[len(gaps) // 2])
        residuals = [each / gap for each in (plain, _fitted_residuals(sampled)) if len(each)]
        bits = min(float(np.log2(1 + each).mean()) for each in residuals)
        return gap, bits, min(float(np.mean(each > 0.5)) for each in residuals)


def _lowest_bit(samples: np.ndarray) -> float:
    """The largest power of two of which all these floats are multiples."""
    fractions, exponents = np.frexp(samples[samples != 0].astype(float))
    digits = np.ldexp(fractions, 53).astype(np.int64)
    return float(np.ldexp((digits & -digits).astype(float), exponents - 53).min(initial=np.inf))


def lossless_map(pixels: Sliceable, tiling: Tiling, survey: Survey) -> SampleMap:
    """The map to whole numbers under which the image is likely to code smallest."""
    dtype, (lowest, highest) = np.dtype(pixels.dtype.name), survey.value_range
    floats, spacing = dtype.kind == "f", math.inf
    if not floats and survey.gap <= 1:
        return centred(survey.value_range, dtype)
    entries: np.ndarray | None = np.zeros(0, dtype)
    for block in _blocks(pixels, tiling):
        distinct = np.unique(np.asarray(block)[is_ordinary(block, survey.value_range)]) + dtype.type(0)
        spacing = min(spacing, _lowest_bit(distinct) if floats else 1.0)
        if entries is not None and len(entries := np.union1d(entries, distinct)) > MOST_PALETTE_ENTRIES:
            entries = None
    if entries is not None and len(entries) > 1:
        core = entries[len(entries) // 4 : len(entries) - len(entries) // 4].astype(float)
        mean_gap = (core[-1] / 2 - core[0] / 2) / (len(core) - 1) * 2
        # An entry takes about two bytes, and ranks save the bits of the values that never occur.
        saved = survey.known_count * (math.log2(max(mean_gap, spacing)) - math.log2(spacing))
        if saved > 32 * len(entries) and survey.known_count > 4 * len(entries):
            return Palette(entries)
    if not floats:
        return centred(survey.value_range, dtype)
    coarsest = math.ldexp(1, math.frexp(highest / 2 - lowest / 2)[1] + 1 - _HIGH_BITS) if highest > lowest else 0
    resolution = float(np.spacing(np.nextafter(dtype.type(max(-lowest, highest)), dtype.type(0))))
    return high_bits(survey.value_range, max(spacing if spacing < math.inf else 1.0, coarsest, resolution))
