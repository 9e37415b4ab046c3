"""`decompose` and `reconstruct`."""

from typing import Any

import numpy as np

from subband.filters.bank import SYNTHESES, Synthesis
from subband.filters.catalogue import BankLike, load_bank
from subband.filters.coefficients import whole_number
from subband.filters.lattice import Pair
from subband.pipeline.transform import eager
from subband.pipeline.transform.bands import Axes, Bands
from subband.pipeline.transform.plan import Path, make_plan
from subband.pipeline.transform.stage import Boundary
from subband.text import check_choice

# Tiles shorter than this spend more time on scheduling and halos than on filtering.
_SHORTEST_TILE = 16


def is_lazy(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def check_pixels(pixels: Any, channel_axis: int | None) -> Axes:
    """The axes of an array that can be decomposed."""
    if pixels.dtype.kind not in "biuf":
        raise ValueError(f"pixels must be real numbers, not {pixels.dtype}")
    if channel_axis is None and len(pixels.shape) == 3:
        channel_axis = -1
    if channel_axis is not None and len(pixels.shape):
        channel_axis = whole_number("channel_axis", channel_axis, -len(pixels.shape), len(pixels.shape) - 1) % len(
            pixels.shape
        )
    axes = Axes(tuple(pixels.shape), channel_axis)
    if len(axes.spatial) not in (1, 2) or not all(size > 0 for size in pixels.shape):
        raise ValueError(f"pixels must be a signal or an image, with or without channels, not of shape {pixels.shape}")
    return axes


def require_finite(samples: np.ndarray, what: str = "pixels") -> np.ndarray:
    # A sum is much cheaper than a mask, and it is finite unless a sample is not or it overflows.
    with np.errstate(all="ignore"):
        if samples.dtype.kind in "fc" and not np.isfinite(samples.sum()) and not np.isfinite(samples).all():
            raise ValueError(f"the {what} hold NaN or infinite samples, which a recursive filter would spread")
    return samples


def working_precision(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def _tile(array: Any) -> Pair:
    rows, cols = (max(_SHORTEST_TILE, *chunks) for chunks in array.chunks[:2])
    return rows, cols


def decompose(
    pixels: Any,
    bank: BankLike,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    *,
    channel_axis: int | None = None,
    tolerance: float | None = None,
) -> Bands:
    """Split an image into subbands.

    `pixels` is (rows, cols), (rows, cols, channels), or a 1-D signal; `channel_axis` names another place for the
    channels. A dask array gives lazy bands, in tiles the size of its largest chunk. float32 stays float32 and integers
    become float64. With no `levels`, the lowpass ends near 16 samples on its shorter side. `tolerance` is the share of
    an impulse response that a halo may leave out: by default 1e-13, or 1e-6 in float32.

    >>> bands = decompose(np.ones((64, 48)), "qqmf", levels=2, boundary="periodic")
    >>> {key: band.shape for key, band in bands.items()}
    {(1, 1): (64, 24), (2, 0): (32, 24), (2, 1): (32, 24)}
    """
    if not is_lazy(pixels):
        pixels = np.asarray(pixels)
    axes = check_pixels(pixels, channel_axis)
    dtype = working_precision(pixels.dtype)
    plan = make_plan(load_bank(bank), axes.spatial, dtype, levels=levels, boundary=boundary, tolerance=tolerance)
    image = axes.inward(pixels)
    arrays: dict[Path, Any] = {(): image if plan.stages else image.astype(dtype)}
    if is_lazy(pixels):
        from subband.pipeline.transform import lazy

        if pixels.dtype.kind == "f":
            arrays[()] = arrays[()].map_blocks(require_finite, dtype=arrays[()].dtype)
        for path, stage in plan.stages.items():
            arrays.update(zip(plan.children(path), lazy.analyse(stage, arrays.pop(path), _tile(image)), strict=True))
    else:
        require_finite(pixels)
        for path, stage in plan.stages.items():
            bands = eager.analyse(stage, arrays.pop(path), eager.whole(stage), axes.planes)
            arrays.update(zip(plan.children(path), bands, strict=True))
    return Bands(plan, axes, {key: axes.outward(arrays[path]) for key, path in plan.bands.items()})


def reconstruct(bands: Bands, synthesis: Synthesis = "exact") -> Any:
    """The image that `bands` stand for, in its own shape and as floats; a dask array if any band is lazy.

    `exact` synthesis inverts the analysis. `paper` is the papers' causal synthesis with its delay removed, which leaves
    the design's own error.

    >>> image = np.arange(29.0 * 31).reshape(29, 31)
    >>> bool(abs(reconstruct(decompose(image, "pqmf")) - image).max() < 1e-8)
    True
    """
    if not isinstance(bands, Bands):
        raise ValueError(f"reconstruct takes what decompose returns, not a {type(bands).__name__}")
    check_choice("synthesis", synthesis, SYNTHESES)
    plan, axes = bands.plan, bands.axes
    arrays = {path: axes.inward(bands[key] if key in bands else bands.zeros(key)) for key, path in plan.bands.items()}
    if not plan.stages:
        return axes.outward(arrays[()].astype(plan.nodes[()].dtype))
    if any(map(is_lazy, arrays.values())):
        from subband.pipeline.transform import lazy

        # The chunks of the finest lazy band tell what tiles it was made from.
        first = min((path for path, array in arrays.items() if is_lazy(array)), key=len)
        (rows, cols), (down, across) = _tile(arrays[first]), plan.stages[first[:-1]].bank.decimation
        for path, stage in reversed(plan.stages.items()):
            sources = [arrays.pop(child) for child in plan.children(path)]
            arrays[path] = lazy.synthesise(stage, sources, (rows * down, cols * across), synthesis)
    else:
        for path, stage in reversed(plan.stages.items()):
            sources = [arrays.pop(child) for child in plan.children(path)]
            arrays[path] = eager.synthesise(stage, sources, eager.whole(stage), axes.planes, synthesis)
    return axes.outward(arrays[()])
