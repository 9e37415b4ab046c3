"""Subbands in a zarr group, with all that is needed to invert them. See docs/stored-subbands.md."""

from __future__ import annotations

import dataclasses
import shutil
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from subband.files import atomic_path
from subband.filters.bank import NoInverse
from subband.filters.catalogue import load_bank
from subband.filters.design_data import from_data
from subband.filters.scheme import BankLike, Scheme
from subband.pipeline.transform.axes import Axes, take_array, unwrap, working_precision
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.missing import Missing, require_finite
from subband.pipeline.transform.multilevel import analyse, decompose, plan_for, reconstruct
from subband.pipeline.transform.on_disk import FLAGS_NAME, OnDisk, band_name, has_flags
from subband.pipeline.transform.plan import Plan
from subband.pipeline.transform.readers import is_lazy
from subband.pipeline.transform.stage import Boundary, Sliceable
from subband.pipeline.transform.store_record import Record, StrPath, make_record, read_record, reading_store
from subband.pipeline.transform.zarr_arrays import Advance, Tiling, copy_to_zarr, create_array

_LAZY_CHUNKS = 2
_PROBE_SIDE = 128
# A tenth of the error that would change a rounded pixel: a large image has worse spots than the probe.
_LARGEST_PROBE_ERROR = 0.05


@dataclass(frozen=True)
class Stored:
    """An open store. Its bands are readers, which are zarr arrays if the image's rows and columns come first."""

    record: Record
    bands: Bands


def _seal(folder: Path, record: Record, missing: Missing | None) -> None:
    """Write the group's own file. It comes last, so that a folder left by a killed job is not a store."""
    import zarr

    zarr.create_group(folder, zarr_format=3, attributes=record.attributes(missing))


def _write_arrays(folder: Path, axes: Axes, arrays: dict[str, tuple[Any, np.dtype]]) -> dict[str, Any]:
    """Store each array of (rows, cols, *planes) under its name, as its type. Lazy ones are computed in one pass."""
    lazy, targets = {}, {}
    for name, (array, dtype) in arrays.items():
        if is_lazy(array):
            size = array.shape[:2]
            targets[name] = create_array(folder / name, size, axes, Tiling.of(size, None).block, dtype)
            chunked = array.rechunk(targets[name].chunks)
            lazy[name] = chunked.map_blocks(require_finite, "subbands", meta=np.asarray(array._meta))
        else:
            targets[name] = copy_to_zarr(array, axes, dtype, folder / name, what="subbands")
    if lazy:
        import dask.array as da

        da.store(list(lazy.values()), [targets[name] for name in lazy], lock=False)
    return targets


def save_bands(
    bands: Bands,
    path: StrPath,
    *,
    dtype: DTypeLike | None = None,
    peak: float | None = None,
    source: str | None = None,
    metadata: dict[str, Any] | None = None,
) -> None:
    """Store bands in a zarr group, which appears whole or not at all.

    Parameters
    ----------
    bands : Bands
        They are stored with their bank, axes and mask. Lazy bands are computed in one pass, and a deleted band is
        stored as zeros.
    path : str or path-like
        The group's folder. An earlier store of this library is replaced, and any other folder with files is refused.
    dtype : dtype, optional
        The sample type of the image that ``subband reconstruct`` is to write. By default it is the bands' precision.
    peak : float, optional
        That image's peak signal.
    source : str, optional
        A name to remember the image by.
    metadata : dict, optional
        Facts that JSON can hold, such as `Image.metadata`. By default they are ``bands.metadata``.

    Raises
    ------
    ValueError
        A band is not finite, the bank or the metadata cannot be stored, or `path` is taken or cannot be written.

    Examples
    --------
    >>> bands = decompose(np.eye(16), "cdf97", levels=1)
    >>> save_bands(bands, "eye.zarr", metadata={"unit": "K"})
    >>> load_bands("eye.zarr").metadata
    {'unit': 'K'}
    """
    if not isinstance(bands, Bands):
        raise ValueError(f"save_bands takes what decompose returns, not a {type(bands).__name__}")
    plan, axes, missing = bands.plan, bands.axes, bands.missing
    facts = bands.metadata if metadata is None else metadata
    record = make_record(plan, axes, dtype=dtype, peak=peak, source=source, metadata=facts)
    arrays = {band_name(key): (bands.filled(key), plan.nodes[place].dtype) for key, place in plan.bands.items()}
    if missing:
        arrays[FLAGS_NAME] = missing.flags, missing.flags.dtype
    with atomic_path(path) as folder:
        written = _write_arrays(folder, axes, arrays)
        # Only now is it known whether a lazy image had any NaN.
        if missing and not (missing.masked or has_flags(written[FLAGS_NAME], axes)):
            shutil.rmtree(folder / FLAGS_NAME)
            missing = None
        _seal(folder, record, missing)


@lru_cache(maxsize=16)
def _float32_restores_bytes(scheme: Scheme) -> bool:
    """Whether the bank is conditioned well enough for 8-bit pixels to survive it in float32."""
    noise = 255 * np.random.default_rng(0).integers(0, 2, (_PROBE_SIDE, _PROBE_SIDE)).astype(np.float32)
    bands = decompose(noise, scheme)
    try:
        return bool(bands.levels and np.abs(reconstruct(bands) - noise).max() < _LARGEST_PROBE_ERROR)
    except NoInverse:
        return False


def decompose_to_store(
    pixels: Sliceable,
    bank: BankLike,
    path: StrPath,
    *,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    axes: str | None = None,
    metadata: dict[str, Any] | None = None,
    peak: float | None = None,
    source: str | None = None,
    tile: int | None = None,
    advance: Advance | None = None,
) -> Plan:
    """Decompose any reader straight into a store, in the least precision that brings the image back.

    `axes` names the reader's axes, as `Image.axes` does.
    """
    layout = Axes.named(unwrap(pixels).shape, axes)
    pixels, scheme = take_array(pixels, layout.filtered)[0], load_bank(bank)
    narrow = pixels.dtype.itemsize == 1 and _float32_restores_bytes(scheme)
    precision = np.dtype(np.float32) if narrow else working_precision(pixels.dtype)
    plan = plan_for(scheme, layout, precision, levels=levels, boundary=boundary)
    record = make_record(plan, layout, dtype=pixels.dtype, peak=peak, source=source, metadata=metadata, axis_names=axes)
    with atomic_path(path) as folder:
        _seal(folder, record, analyse(pixels, OnDisk(plan, layout, folder, tile, advance)).missing)
    return plan


def _open_array(folder: Path, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    import zarr

    try:
        array = zarr.open_array(folder.absolute(), mode="r", zarr_format=3)
    except (OSError, ValueError, KeyError, TypeError):
        raise ValueError(f"the array {folder.name} is missing or damaged") from None
    if array.shape != shape or array.dtype != dtype:
        raise ValueError(f"the array {folder.name} should be {shape} {dtype}, and is {array.shape} {array.dtype}")
    counts = [-(-size // side) for size, side in zip(shape, array.shards or array.chunks, strict=True)]
    for index in np.ndindex(*counts):
        if not (folder / (name := array.metadata.encode_chunk_key(index))).is_file():
            raise ValueError(f"the chunk {folder.name}/{name} is missing")
    return array


def open_store(path: StrPath) -> Stored:
    """Check that a store has all its arrays and chunks. Their checksums are tested when they are read."""
    record = read_record(path)
    with reading_store(path):
        axes, arrays, missing = record.layout, {}, None
        settings = {name: getattr(record, name) for name in ("levels", "boundary", "tolerance", "undecimated")}
        plan = plan_for(from_data(record.bank), axes, np.dtype(record.precision), **settings)
        for key, place in plan.bands.items():
            node = plan.nodes[place]
            arrays[key] = axes.outward(_open_array(Path(path, band_name(key)), node.shape + axes.planes, node.dtype))
        if record.missing:
            flags = _open_array(Path(path, FLAGS_NAME), plan.nodes[()].shape + axes.planes, np.dtype(np.uint8))
            missing = Missing(flags, record.missing == "masked", record.fill_value)
    return Stored(record, Bands(plan, axes, arrays, missing, record.metadata))


def _load(array: Any, lazy: bool) -> Any:
    if not lazy:
        return require_finite(array[...], "subbands")
    import dask.array as da

    chunks = (*(_LAZY_CHUNKS * side for side in array.chunks[:2]), *array.chunks[2:])
    return da.from_array(array, chunks, name=False).map_blocks(require_finite, "subbands", dtype=array.dtype)


def load_bands(path: StrPath, *, lazy: bool = False) -> Bands:
    """Read the bands that `save_bands` or ``subband decompose`` stored.

    Parameters
    ----------
    path : str or path-like
        The store's folder.
    lazy : bool, optional
        Whether to give dask arrays, which read the store when they are computed.

    Returns
    -------
    Bands
        The bands, with their bank, axes, mask and metadata.

    Raises
    ------
    ValueError
        The store is incomplete, damaged or of a later version.

    Examples
    --------
    >>> save_bands(decompose(np.eye(16), "cdf97", levels=1), "eye.zarr")
    >>> load_bands("eye.zarr", lazy=True)
    <4 lazy bands of 16×16: cdf97, 1 level, symmetric>
    """
    stored = open_store(path).bands
    with reading_store(path):
        bands = stored.replace({key: stored.axes.outward(_load(stored.filled(key), lazy)) for key in stored})
        if stored.missing:
            bands.missing = dataclasses.replace(stored.missing, flags=_load(stored.missing.flags, lazy))
    return bands
