"""Subbands in a zarr group, with all that is needed to invert them. See docs/stored-subbands.md."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import zarr
from numpy.typing import DTypeLike
from pydantic import BaseModel, Field, ValidationError

from subband.datasets.source import check_peak
from subband.files import atomic_path
from subband.filters.bank import Scheme
from subband.filters.catalogue import BankLike, load_bank
from subband.filters.design_file import from_data, to_data
from subband.pipeline.transform import on_disk
from subband.pipeline.transform.bands import Axes, Bands
from subband.pipeline.transform.multilevel import decompose, is_lazy, reconstruct, require_finite, working_precision
from subband.pipeline.transform.plan import Plan, make_plan
from subband.pipeline.transform.stage import Boundary, Sliceable

FORMAT = "subband-bands"
VERSION = 1

_StrPath = str | os.PathLike[str]
_LAZY_CHUNKS = 2
_PROBE_SIDE = 128
# A tenth of the error that would change a rounded pixel: a large image has worse spots than the probe.
_LARGEST_PROBE_ERROR = 0.05


class StoreError(ValueError):
    """Stored subbands cannot be read. The message names the store and the cause."""


class Record(BaseModel, frozen=True, strict=True):
    """What a store says of itself: the attributes of its group."""

    format: str = FORMAT
    version: int = VERSION
    source: str | None
    shape: Annotated[list[Annotated[int, Field(gt=0, lt=2**40)]], Field(min_length=1, max_length=3)]
    channel_axis: Annotated[int, Field(ge=0, le=2)] | None
    dtype: Annotated[str, Field(pattern="^(u?int(8|16|32|64)|float(16|32|64))$")]
    peak: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None
    levels: int
    boundary: Boundary
    precision: Literal["float32", "float64"]
    tolerance: float
    bank: dict[str, Any]


@dataclass(frozen=True)
class Stored:
    """An open store. Its bands are zarr arrays of (rows, cols) or (rows, cols, channels)."""

    record: Record
    bands: Bands


def _seal(folder: Path, bands: Bands, dtype: DTypeLike | None, peak: float | None, source: str | None) -> None:
    """Write the group's own file. It comes last, so that a folder left by a killed job is not a store."""
    precision = bands.plan.nodes[()].dtype
    record = Record.model_validate(
        {
            "source": source,
            "shape": list(bands.shape),
            "channel_axis": bands.axes.channel_axis,
            "dtype": np.dtype(precision if dtype is None else dtype).name,
            "peak": None if peak is None else float(peak),
            "levels": bands.levels,
            "boundary": bands.boundary,
            "precision": precision.name,
            "tolerance": bands.plan.tolerance,
            "bank": to_data(bands.bank),
        }
    )
    zarr.create_group(folder, zarr_format=3, attributes=record.model_dump())


def save_bands(
    bands: Bands,
    path: _StrPath,
    *,
    dtype: DTypeLike | None = None,
    peak: float | None = None,
    source: str | None = None,
) -> None:
    """Store bands in a zarr group, which appears whole or not at all. Lazy bands are computed in one pass.

    `dtype` and `peak` are those of the image that `subband reconstruct` is to write, by default floats of the bands'
    precision. `source` is a name to remember the image by.
    """
    if not isinstance(bands, Bands):
        raise ValueError(f"save_bands takes what decompose returns, not a {type(bands).__name__}")
    if dtype is not None and not (np.dtype(dtype).kind in "uif" and np.dtype(dtype).itemsize <= 8):
        raise ValueError(f"dtype must be that of an image, integers or real floats, not {np.dtype(dtype)}")
    check_peak(peak)
    with atomic_path(path) as folder:
        lazy, targets = [], []
        for key, place in bands.plan.bands.items():
            band = bands.axes.inward(bands[key] if key in bands else bands.zeros(key))
            kind, name = bands.plan.nodes[place].dtype, folder / on_disk.band_name(key)
            if is_lazy(band):
                targets.append(on_disk.create_array(name, band.shape, on_disk.even_chunks(band.shape), kind))
                lazy.append(band.rechunk(targets[-1].chunks).map_blocks(require_finite, "subbands", dtype=band.dtype))
            else:
                on_disk.copy_to_disk(band, kind, name)
        if lazy:
            import dask.array as da

            da.store(lazy, targets, lock=False)
        _seal(folder, bands, dtype, peak, source)


@lru_cache(maxsize=16)
def _float32_restores_bytes(scheme: Scheme) -> bool:
    """Whether the bank is conditioned well enough for 8-bit pixels to survive it in float32."""
    noise = 255 * np.random.default_rng(0).integers(0, 2, (_PROBE_SIDE, _PROBE_SIDE)).astype(np.float32)
    bands = decompose(noise, scheme)
    return bool(bands.levels and np.abs(reconstruct(bands) - noise).max() < _LARGEST_PROBE_ERROR)


def decompose_to_store(
    pixels: Sliceable,
    bank: BankLike,
    path: _StrPath,
    *,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    peak: float | None = None,
    source: str | None = None,
    tile: int | None = None,
    advance: on_disk.Advance | None = None,
) -> Plan:
    """Decompose any window reader straight into a store, in the least precision that brings the image back."""
    scheme = load_bank(bank)
    narrow = pixels.dtype.itemsize == 1 and _float32_restores_bytes(scheme)
    precision = np.dtype(np.float32) if narrow else working_precision(pixels.dtype)
    axes = on_disk.image_axes(pixels)
    plan = make_plan(scheme, axes.spatial, precision, levels=levels, boundary=boundary)
    with atomic_path(path) as folder:
        _seal(folder, on_disk.analyse_into(folder, plan, pixels, tile, advance), pixels.dtype, peak, source)
    return plan


@contextmanager
def reading_store(path: _StrPath) -> Iterator[None]:
    """Turn a failure to read in the block into a `StoreError` about `path`."""
    try:
        yield
    except ValidationError as error:
        fault = error.errors()[0]
        raise StoreError(f"{path}: the store's {fault['loc'][0]!r} is not valid: {fault['msg'].lower()}") from None
    except StoreError:
        raise
    except (ValueError, RecursionError) as error:
        cause = "a chunk is damaged: its checksum does not match" if "checksum" in str(error) else error
        raise StoreError(f"{path}: {cause}") from error


def read_record(path: _StrPath) -> Record:
    """A store's attributes, without a look at its bands."""
    with reading_store(path):
        if not Path(path).exists():
            raise ValueError("no such file or folder")
        try:
            attributes = json.loads(Path(path, "zarr.json").read_bytes())["attributes"]
            known, version = attributes["format"] == FORMAT, attributes["version"]
        except (OSError, ValueError, KeyError, TypeError):
            known = False
        if not known:
            raise ValueError("these are not stored subbands, or they are incomplete; `subband decompose` writes them")
        if version != VERSION:
            raise ValueError(f"store format {version!r} is not one that this release reads ({VERSION})")
        return Record.model_validate(attributes)


def _open_band(folder: Path, shape: tuple[int, ...], dtype: np.dtype) -> Any:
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


def open_store(path: _StrPath) -> Stored:
    """Check that a store has all its arrays and chunks. Their checksums are tested when they are read."""
    record = read_record(path)
    with reading_store(path):
        axes = Axes(tuple(record.shape), record.channel_axis)
        if len(axes.spatial) not in (1, 2) or (record.channel_axis or 0) >= len(record.shape):
            raise ValueError(f"the shape {record.shape} does not go with the channel axis {record.channel_axis}")
        plan = make_plan(
            from_data(record.bank),
            axes.spatial,
            np.dtype(record.precision),
            levels=record.levels,
            boundary=record.boundary,
            tolerance=record.tolerance,
        )
        nodes = {key: plan.nodes[place] for key, place in plan.bands.items()}
        arrays = {
            key: _open_band(Path(path, on_disk.band_name(key)), node.shape + axes.planes, node.dtype)
            for key, node in nodes.items()
        }
    return Stored(record, Bands(plan, axes, arrays))


def load_bands(path: _StrPath, *, lazy: bool = False) -> Bands:
    """The bands that `save_bands` or `subband decompose` stored, as NumPy arrays or, if `lazy`, as dask arrays.

    Raises:
        ValueError: The store is incomplete, damaged or of a later version.
    """
    stored = open_store(path).bands

    def load(array: Any) -> Any:
        if not lazy:
            return require_finite(array[...], "subbands")
        import dask.array as da

        chunks = tuple(_LAZY_CHUNKS * side for side in array.chunks)
        return da.from_array(array, chunks, name=False).map_blocks(require_finite, "subbands", dtype=array.dtype)

    with reading_store(path):
        return Bands(stored.plan, stored.axes, {key: stored.axes.outward(load(band)) for key, band in stored.items()})
