"""Read and write zarr arrays and OME-Zarr images."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec

from subband.datasets import ome_zarr
from subband.datasets.arrays import describe_array, valid_axes
from subband.datasets.errors import Refusal
from subband.datasets.metadata import from_nodata, is_nodata, recorded_metadata
from subband.datasets.pieces import OutputImage, computed
from subband.datasets.source import PEAK_KEY, StoredImage, noted_peak
from subband.stores import SIGNATURE, is_unsigned_image

_IMAGE_KEY = "subband:image"
_MASK = "subband_mask"
_LETTERS = {
    **dict.fromkeys(("y", "lat", "latitude", "row"), "Y"),
    **dict.fromkeys(("x", "lon", "longitude", "col", "column"), "X"),
    **dict.fromkeys(("z", "depth", "level"), "Z"),
    **dict.fromkeys(("t", "time"), "T"),
    **dict.fromkeys(("c", "channel", "band"), "C"),
}


def _chunk_files(array: Any, index: tuple[Any, ...]) -> list[str]:
    spans = []
    for key, length, side in itertools.zip_longest(index, array.shape, array.shards or array.chunks):
        start, stop = (key, key + 1) if isinstance(key, int) else (key or slice(None)).indices(length)[:2]
        spans.append(range(start // side, -(-stop // side)))
    return [array.metadata.encode_chunk_key(chunk) for chunk in itertools.product(*spans)]


@dataclass(frozen=True)
class _Blocks:
    """Blocks of an array. If it is `complete`, every chunk was written, so one that is absent has been lost."""

    array: Any
    folder: Path
    complete: bool
    nodata: Any = None
    mask: "_Blocks | None" = None

    def __call__(self, index: tuple[Any, ...]) -> np.ndarray:
        for name in _chunk_files(self.array, index) if self.complete else ():
            if not (self.folder / name).is_file():
                raise Refusal(
                    f"the chunk {name} is missing; restore it, or remove the attribute {SIGNATURE!r} to read it as 0"
                )
        block = self.array[index]
        if self.mask:
            return np.ma.MaskedArray(block, self.mask(index))
        return block if self.nodata is None else np.ma.MaskedArray(block, is_nodata(block, self.nodata))


def _named_axes(array: Any) -> str | None:
    """The axes of an array whose dimensions have names, as xarray's have. The first of x and y counts rows."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or ()
    letters = "".join(_LETTERS.get(str(name).lower(), "Q") for name in names).replace("XY", "YX")
    return valid_axes(letters.replace("YXC", "YXS") if array.ndim == 3 else letters, array.shape)


def _absent_chunks(path: Path, array: Any) -> tuple[str, ...]:
    """Release 0.1.0 left out chunks of zeros, so in its arrays a lost one shows only by the folder that it leaves."""
    if not is_unsigned_image(path):
        return ()
    absent = [name for name in _chunk_files(array, ()) if not (path / name).is_file()]
    for name in absent:
        if (folder := (path / name).parent).is_dir() and not any(folder.iterdir()):
            raise Refusal(f"the chunk {name} is missing; restore it, or remove its empty folder to read it as 0")
    notice = f"{len(absent)} of its chunks are absent and were read as zeros: they were blank, or have been lost"
    return (notice,) if absent else ()


def open_zarr(path: Path) -> StoredImage:
    """Describe a zarr array of format 2 or 3, or the full resolution of an OME-Zarr image."""
    folder = path.absolute()
    node = zarr.open(folder, mode="r")
    attributes: dict[str, Any] = dict(node.attrs)
    note = attributes.get(_IMAGE_KEY)
    recorded = recorded_metadata(note.get("metadata")) if isinstance(note, dict) else {}
    notices: tuple[str, ...] = ()
    if isinstance(node, zarr.Array):
        array, metadata = node, recorded
        axes = valid_axes(recorded.get("axes"), array.shape) or (_named_axes(array) if array.ndim > 2 else None)
        axes = axes or ("YXS" if array.ndim == 3 and is_unsigned_image(folder) else None)
        notices = _absent_chunks(folder, array)
    else:
        member, axes, described, notices = ome_zarr.find_image(folder)
        folder, metadata = folder / member, recorded | described
        array = zarr.open_array(folder, mode="r")
        axes = valid_axes(axes, array.shape)
    stated = metadata.pop("nodata", attributes.get("nodata", attributes.get("_FillValue")))
    metadata |= from_nodata(stated, array.dtype)
    complete = SIGNATURE in attributes and isinstance(note, dict) and note.get("shape") == list(array.shape)
    mask = None
    if isinstance(note, dict) and note.get("mask"):
        mask = _Blocks(zarr.open_array(path.absolute() / _MASK, mode="r"), path.absolute() / _MASK, complete)
    return describe_array(
        array.shape,
        array.dtype,
        axes,
        _Blocks(array, folder, complete, metadata.get("nodata"), mask),
        piece=math.prod(array.chunks[:-1] if array.ndim > 2 and array.chunks[-1] <= 4 else array.chunks),
        peak=noted_peak(f"{PEAK_KEY}={attributes.get(PEAK_KEY)}"),
        has_alpha=bool(metadata.get("alpha")),
        masked=bool(mask) or "nodata" in metadata,
        may_be_infinite=bool(note),
        metadata=metadata,
        notices=notices,
    )


def _create(path: Path, image: OutputImage, dtype: np.dtype) -> Any:
    named = len(image.axes) > 2 and len(set(image.axes)) == len(image.axes) and image.axes != "YXS"
    return zarr.create_array(
        path,
        shape=image.shape,
        chunks=(*(1 for _ in image.leading), *image.chunk, *image.shape[len(image.leading) + 2 :]),
        dtype=dtype,
        compressors=ZstdCodec(level=0, checksum=True),
        dimension_names=list(image.axes.lower()) if named or ome_zarr.is_wanted(image) else None,
        # With every chunk written, one that is absent is known to be lost.
        config={"write_empty_chunks": True},
        zarr_format=3,
    )


def write_zarr(path: Path, image: OutputImage) -> None:
    """Write a zarr array, or an OME-Zarr image of one resolution if the name ends in `.ome.zarr`."""
    node = zarr.create_group(path, attributes=ome_zarr.attributes(image)) if ome_zarr.is_wanted(image) else None
    array = _create(path if node is None else path / ome_zarr.FULL_RESOLUTION, image, image.dtype)
    with computed(image, path.parent) as image:
        for index, block in image.blocks():
            array[index] = image.in_own_shape(block)
        if image.needs_mask:
            mask = _create(path / _MASK, image, np.dtype(bool))
            for index, block in image.masks():
                mask[index] = image.in_own_shape(block)
    note: Any = {
        "shape": list(image.shape),
        "mask": image.needs_mask,
        "metadata": {**image.metadata, "axes": image.axes},
    }
    peak = {} if image.peak is None else {PEAK_KEY: float(image.peak)}
    (array if node is None else node).attrs.update({_IMAGE_KEY: note, **peak})
