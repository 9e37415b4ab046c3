"""`denoise`: any array, a tile at a time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.catalogue import load_bank
from subband.filters.scheme import BankLike, Scheme
from subband.pipeline.denoising.cycle_spinning import CycleSpinner
from subband.pipeline.denoising.noise_level import estimate_sigma
from subband.pipeline.transform.axes import Axes, take_array, working_precision
from subband.pipeline.transform.fill import as_nan, fill_missing, within
from subband.pipeline.transform.missing import SampleLimit, missing_flags
from subband.pipeline.transform.plan import make_plan
from subband.pipeline.transform.readers import is_lazy, read
from subband.pipeline.transform.stage import cuts, regions, slices

_TILE = 1024
_OVERLAP = 64
_USUAL_SIDE = 512
_SINGLE_PRECISION_RANGE = 1e4

_spinner = lru_cache(maxsize=16)(CycleSpinner)


@dataclass(frozen=True)
class _Denoiser:
    """Denoises a window of (rows, cols, *planes) that holds one plane of a stack and all its channels."""

    bank: Scheme
    levels: int
    sigma: np.ndarray | None
    signal: bool

    def __call__(self, window: np.ndarray) -> np.ndarray:
        dtype = working_precision(window.dtype)
        has_gaps = missing_flags(window, SampleLimit(dtype)) is not None
        samples = np.array(as_nan(window, dtype)).reshape(*window.shape[:2], -1)
        planes = np.moveaxis(samples, -1, 0)
        sigmas = [estimate_sigma(plane) for plane in planes] if self.sigma is None else self.sigma
        sigmas = np.broadcast_to(sigmas, len(planes))[:, None, None]
        if self.levels and (noisy := np.flatnonzero(sigmas)).size:
            known = np.moveaxis(fill_missing(samples), -1, 0) if has_gaps else planes
            planes[noisy] -= self._noise(known[noisy] / sigmas[noisy]) * sigmas[noisy]
        result = samples.reshape(window.shape)
        if not np.ma.isMaskedArray(window):
            return result
        hidden = np.ma.getmaskarray(window)
        return np.ma.masked_array(np.where(hidden, np.asarray(window), result).astype(dtype), hidden.copy())

    def _noise(self, planes: np.ndarray) -> np.ndarray:
        planes -= planes.mean(axis=(1, 2), keepdims=True)
        dtype = np.dtype(np.float32 if abs(planes).max() < _SINGLE_PRECISION_RANGE else np.float64)
        shape = planes.shape[1 : 3 - self.signal]
        spinner = _spinner(self.bank, self.levels, shape, dtype)
        if len(planes) == 1:
            return spinner.noise(planes.reshape(shape).astype(dtype)).reshape(planes.shape)
        # The channels' principal axes gather their detail, and a rotation leaves the noise as it is.
        detail = np.hstack([np.diff(planes, axis=axis)[:, ::4].reshape(len(planes), -1) for axis in (1, 2)])
        rotation = np.linalg.eigh(detail @ detail.T)[1]
        components = np.tensordot(rotation.T, planes, 1).astype(dtype)
        noise = [spinner.noise(component.reshape(shape)) for component in components]
        return np.tensordot(rotation, noise, 1).reshape(planes.shape)


def _checked_sigma(sigma: ArrayLike | None, axes: Axes) -> np.ndarray | None:
    if sigma is None:
        return None
    channels, values = 1 if axes.channel_axis is None else axes.shape[axes.channel_axis], np.asarray(sigma)
    is_valid = values.dtype.kind in "iuf" and values.shape in ((), (channels,))
    if not (is_valid and np.isfinite(values).all() and (values >= 0).all()):
        each = f", or {channels} of them" * (channels > 1)
        raise ValueError(f"sigma must be a finite number that is not negative{each}, and not {sigma!r}")
    return values.astype(float)


def denoise(
    pixels: Any,
    bank: BankLike = "pfb8",
    sigma: ArrayLike | None = None,
    *,
    levels: int | None = None,
    axes: Sequence[int | str] | int | str | None = None,
    channel_axis: int | str | None = None,
) -> Any:
    """Remove white Gaussian noise from an image, a stack of images or a signal.

    Coefficients that are small, with their neighbours, are dropped, and the result guides a Wiener filter on the same
    subbands. Both passes are averaged over shifts of the image, which is Coifman and Donoho's cycle spinning. The image
    is mirrored first, so no bank's edge rule amplifies noise.

    Parameters
    ----------
    pixels : (rows, cols), (rows, cols, channels) or (samples,) array_like, or any rank with `axes`
        Real samples: a NumPy, masked, dask or xarray array. Samples that are NaN or masked stay so.
    bank : str, path, dict, Bank or Tree, optional
        The bank whose subbands are shrunk.
    sigma : float or sequence of float, optional
        The noise's standard deviation in the samples' units, for all channels or for each. By default it is estimated
        for each channel of each plane, in tiles of about 1024×1024.
    levels : int, optional
        The depth. By default it is the bank's own, or the one that `decompose` gives a 512×512 image.
    axes : pair of int, optional
        The axes that hold the rows and the columns. Every plane along the others is denoised alone.
    channel_axis : int, optional
        The axis of colours or spectral bands, which are denoised together. Without `axes`, it is the last of three.

    Returns
    -------
    ndarray, masked array or dask array
        The image in its own shape and units, neither rounded nor clipped. float32 stays float32, and integers become
        float64. Beside the result, only a tile is held in memory at a time.

    Raises
    ------
    ValueError
        If an argument is wrong, or a sample is complex or infinite.

    Examples
    --------
    >>> clean = np.tile(100 + 50 * np.sin(np.arange(96) / 2), (96, 1))
    >>> noisy = clean + np.random.default_rng(0).normal(0, 20, clean.shape)
    >>> bool(np.std(denoise(noisy) - clean) < 5)
    True
    """
    pixels, layout = take_array(pixels, axes, channel_axis)
    if pixels.dtype.kind == "c":
        raise ValueError("complex samples cannot be denoised together; denoise the real and imaginary parts in turn")
    scheme, rank, dtype = load_bank(bank), len(layout.spatial), working_precision(pixels.dtype)
    if levels is None:
        levels = make_plan(scheme, (_USUAL_SIDE,) * rank, dtype, levels=None, boundary="symmetric").levels
    else:
        make_plan(scheme, layout.spatial, dtype, levels=levels, boundary="symmetric")
    denoiser, image = _Denoiser(scheme, levels, _checked_sigma(sigma, layout), rank == 1), layout.inward(pixels)
    bounds = [cuts(size, _TILE if rank == 2 else _TILE**2 // 16, 64) for size in image.shape[:2]]
    if is_lazy(pixels):
        tiled = image.rechunk((*(tuple(np.diff(each).tolist()) for each in bounds), *layout.plane_chunks))
        depth = {axis: _OVERLAP * (len(each) > 2) for axis, each in enumerate(bounds)}
        return layout.outward(tiled.map_overlap(denoiser, depth, "none", meta=tiled._meta.astype(dtype)))
    result = None
    for planes in layout.plane_groups():
        for tile in regions(*bounds):
            rows, cols = (
                (max(a - _OVERLAP, 0), min(b + _OVERLAP, n)) for (a, b), n in zip(tile, image.shape, strict=False)
            )
            window = denoiser(read(image, (*slices((rows, cols)), *planes)))
            result = np.empty_like(window, shape=layout.shape, order="C") if result is None else result
            layout.inward(result)[*slices(tile), *planes] = window[within(tile, (rows, cols))]
    return result
