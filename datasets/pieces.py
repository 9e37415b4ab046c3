"""Write TIFF, `.npy` and zarr a piece at a time, so that memory does not grow with the image."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from subband.datasets.raw import RawSamples
from subband.datasets.source import PEAK_KEY, StoredImage, peak_note
from subband.datasets.windows import Windowed, WindowReader, as_samples, sample_type

_TILE = 512
_WINDOW_BYTES = 2**25
# Classic TIFF addresses 4 GiB. The rest is room for data that grows when compressed.
_BIGTIFF_BYTES = 2**32 - 2**28


def _windows(pixels: Windowed) -> Iterator[tuple[tuple[slice, slice], np.ndarray]]:
    """Runs of whole tiles, in reading order."""
    rows, cols = pixels.shape[:2]
    tile_bytes = _TILE**2 * math.prod(pixels.shape[2:]) * pixels.dtype.itemsize
    width = _TILE * max(_WINDOW_BYTES // tile_bytes, 1)
    for top in range(0, rows, _TILE):
        for left in range(0, cols, width):
            window = slice(top, min(top + _TILE, rows)), slice(left, min(left + width, cols))
            yield window, as_samples(np.asarray(pixels[window]))


def _is_dask(pixels: Windowed) -> bool:
    return hasattr(pixels, "__dask_graph__")


@contextmanager
def _computed(pixels: Windowed, folder: Path) -> Iterator[Windowed]:
    """`pixels`, by way of a scratch file in `folder` if they are a dask array.

    Computing it window by window would repeat all the work that neighbouring chunks share.
    """
    if not _is_dask(pixels):
        yield pixels
        return
    with TemporaryDirectory(prefix=".subband-", dir=folder) as scratch:
        path = Path(scratch, "pixels.npy")
        raw = _fill_npy(path, pixels)
        _, rows, cols, channels = raw.shape
        yield WindowReader(path, StoredImage(rows=rows, cols=cols, channels=channels, dtype=raw.dtype, read=raw.read))


def _fill_npy(path: Path, pixels: Any) -> RawSamples:
    dtype = sample_type(pixels.dtype)
    shape = tuple(int(length) for length in pixels.shape)
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": dtype.str, "fortran_order": False, "shape": shape})
        raw = RawSamples(path.absolute(), file.tell(), (1, shape[0], shape[1], math.prod(shape[2:])), dtype)
        file.truncate(raw.offset + math.prod(shape) * dtype.itemsize)
    if _is_dask(pixels):
        whole_pixels = pixels.rechunk({2: -1}) if pixels.ndim == 3 else pixels
        (whole_pixels * np.uint8(255) if pixels.dtype == bool else whole_pixels).store(raw, lock=False)
    else:
        for window, block in _windows(pixels):
            raw[window] = block
    return raw


def write_npy(path: Path, pixels: Windowed, peak: float | None) -> None:
    """Write a `.npy` file, which has no place for the peak."""
    _fill_npy(path, pixels)


def write_zarr(path: Path, pixels: Windowed, peak: float | None) -> None:
    """Write a zarr array, with the peak as an attribute."""
    import zarr

    array = zarr.create_array(
        path,
        shape=pixels.shape,
        chunks=(*(min(length, _TILE) for length in pixels.shape[:2]), *pixels.shape[2:]),
        dtype=sample_type(pixels.dtype),
        attributes={} if peak is None else {PEAK_KEY: float(peak)},
    )
    with _computed(pixels, path.parent) as computed:
        for window, block in _windows(computed):
            array[window] = block.reshape(*block.shape[:2], *pixels.shape[2:])


def write_tiff(path: Path, pixels: Windowed, peak: float | None) -> None:
    """Write a tiled, Deflate-compressed TIFF, with the peak in its description."""
    import tifffile

    from subband.datasets.tiff import MAX_SAMPLE_VALUE_TAG

    dtype, channels = sample_type(pixels.dtype), math.prod(pixels.shape[2:])
    tile = [min(-(-length // 16) * 16, _TILE) for length in pixels.shape[:2]]
    padded = math.prod(-(-length // side) * side for length, side in zip(pixels.shape, tile, strict=False))
    tags = []
    if dtype == np.uint16 and peak is not None and peak == int(peak) and peak < 2**16:
        tags.append((MAX_SAMPLE_VALUE_TAG, "H", channels, (int(peak),) * channels, True))
    with _computed(pixels, path.parent) as computed:
        tiles = (
            block[:, left : left + _TILE] for _, block in _windows(computed) for left in range(0, block.shape[1], _TILE)
        )
        tifffile.imwrite(
            path,
            tiles,
            shape=pixels.shape if channels > 1 else pixels.shape[:2],
            dtype=dtype,
            bigtiff=padded * channels * dtype.itemsize > _BIGTIFF_BYTES,
            tile=tile,
            photometric="rgb" if channels in (3, 4) else "minisblack",
            planarconfig="contig" if channels > 1 else None,
            extrasamples=["unassalpha"] if channels in (2, 4) else None,
            compression="zlib",
            compressionargs={"level": 1},
            predictor=dtype.kind != "f" and dtype.itemsize <= 4,
            description=None if peak is None else peak_note(peak),
            metadata=None,
            extratags=tags,
            buffersize=_WINDOW_BYTES,
        )
