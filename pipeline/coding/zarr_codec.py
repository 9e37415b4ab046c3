"""The coder as a zarr serializer. zarr finds it by the entry point `subband`, so readers need no import of ours."""

from __future__ import annotations

import asyncio
import dataclasses
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.registry import register_codec

from subband.pipeline.coding.v2.targets import Target
from subband.text import check_choice

if TYPE_CHECKING:
    from zarr.core.array_spec import ArraySpec
    from zarr.core.buffer import Buffer, NDBuffer

NAME = "subband"


def _numpy_dtype(dtype: Any) -> np.dtype:
    """zarr has had types of its own since version 3.1."""
    native: np.dtype = dtype.to_native_dtype() if hasattr(dtype, "to_native_dtype") else np.dtype(dtype)
    return native


@dataclass(frozen=True, kw_only=True)
class ZarrCodec(ArrayBytesCodec):
    """A serializer for zarr format 3 that stores each chunk as a coded image.

    Give exactly one target, as to `encode`. Any program that has this package installed reads the array back through
    zarr, dask or xarray.

    Parameters
    ----------
    max_error : float, optional
        No sample that is read back is further than this from the one that was written.
    lossless : bool, optional
        Restore every sample bit for bit.
    bpp, psnr, step : float, optional
        As in `encode`, for each chunk. `psnr` of floats needs `peak`.
    bank : str or Bank, optional
        As in `encode`. A design that is no preset is written into the array's metadata.
    levels, peak, fast : optional
        As in `encode`.
    axes : pair of int, optional
        The two axes to filter. By default they are the last two along which a chunk has more than one sample, leaving
        out a last axis of up to four channels.

    Raises
    ------
    ValueError
        If an argument is wrong. Creating an array of a type that `encode` does not take raises it too.

    Notes
    -----
    Writing part of a chunk makes zarr decode the rest and code it again, which adds to the error there. Write whole
    chunks, as dask and xarray do when their chunks match the array's.

    Examples
    --------
    >>> import numpy as np, zarr
    >>> field = np.sin(np.add.outer(np.arange(64) / 9, np.arange(96) / 7))
    >>> array = zarr.create_array({}, data=field, serializer=ZarrCodec(max_error=0.01), compressors=None)
    >>> bool(abs(array[:] - field).max() <= 0.01)
    True
    """

    max_error: float | None = None
    lossless: bool = False
    bpp: float | None = None
    psnr: float | None = None
    step: float | None = None
    bank: Any = dataclasses.field(default=None, hash=False)
    levels: int | None = None
    peak: float | None = None
    fast: bool = False
    axes: tuple[int, int] | None = None

    is_fixed_size = False

    def __post_init__(self) -> None:
        # Everything is kept in the form that it has in JSON, so that a codec equals the one that is read back.
        plain = vars(Target(self.bpp, self.psnr, self.step, self.lossless, self.max_error))
        plain |= {"levels": _plain(self.levels), "peak": _plain(self.peak), "fast": bool(self.fast)}
        if self.axes is not None:
            if np.shape(self.axes) != (2,) or np.asarray(self.axes).dtype.kind not in "iu":
                raise ValueError(f"axes must be the numbers of two axes, not {self.axes!r}")
            plain["axes"] = tuple(map(int, self.axes))
        for name, value in {**plain, "bank": _portable(self.bank)}.items():
            object.__setattr__(self, name, value)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """Make the codec that an array's metadata describes.

        Parameters
        ----------
        data : dict
            What `to_dict` returned.

        Returns
        -------
        ZarrCodec
        """
        settings = dict(data.get("configuration", {}))
        for key in settings:
            check_choice("setting of the subband codec", key, [field.name for field in dataclasses.fields(cls)])
        # A store must not make its reader open files or design banks, and decoding needs no bank.
        bank = settings.pop("bank", None)
        codec = cls(**settings)
        object.__setattr__(codec, "bank", bank)
        return codec

    def to_dict(self) -> dict[str, Any]:
        """Describe the codec for an array's metadata.

        Returns
        -------
        dict
            The codec's name, and the settings that differ from the defaults.
        """
        given = {name: value for name, value in vars(self).items() if value is not None and value is not False}
        return {"name": NAME, "configuration": given}

    def validate(self, *, shape: tuple[int, ...], dtype: Any, chunk_grid: Any) -> None:
        """Refuse an array that the codec cannot store. zarr calls this when it creates or opens one.

        Parameters
        ----------
        shape : tuple of int
            The array's shape.
        dtype : data type
            Its type.
        chunk_grid : object
            Its chunks, which may be any.

        Raises
        ------
        ValueError
            If the type cannot be coded, or `axes` or `peak` does not suit the array.
        """
        from subband.pipeline.coding.v2.header import check_dtype
        from subband.pipeline.transform.axes import take_array

        check_dtype(native := _numpy_dtype(dtype))
        if self.axes is not None:
            take_array(np.zeros((1,) * len(shape)), self.axes)
        if self.psnr is not None and self.peak is None and native.kind == "f":
            raise ValueError("psnr needs a peak for floats, because each chunk has a range of its own; give peak=")

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: ArraySpec) -> int:
        """Raise `NotImplementedError`, which tells zarr that the size of a chunk depends on its samples.

        Parameters
        ----------
        input_byte_length : int
            The bytes of a chunk in memory.
        chunk_spec : ArraySpec
            Its description.
        """
        raise NotImplementedError

    def _layout(self, shape: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, int]]:
        """The shape in which a chunk is coded, and the axes that are filtered."""
        if self.axes is not None:
            return shape, self.axes
        long = [axis for axis, size in enumerate(shape) if size > 1]
        if len(long) < 2:
            return (1, math.prod(shape)), (0, 1)
        down, across = long[-3:-1] if len(long) > 2 and shape[long[-1]] <= 4 else long[-2:]
        return shape, (down, across)

    def _encode(self, chunk: np.ndarray) -> bytes:
        from subband.filters.design_data import from_data
        from subband.pipeline.coding.codec import encode

        shape, axes = self._layout(chunk.shape)
        bank = self.bank if _is_name(self.bank) else from_data(self.bank)
        return encode(chunk.reshape(shape), **{**vars(self), "axes": axes, "bank": bank})

    def _decode(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        from subband.pipeline.coding.codec import decode

        chunk = decode(data, max_pixels=math.prod(shape))
        if chunk.shape not in (shape, (1, math.prod(shape))) or chunk.dtype.name != dtype.name:
            raise ValueError(f"a chunk holds {chunk.dtype} of {chunk.shape}, and the array's are {dtype} of {shape}")
        return np.asarray(chunk, dtype).reshape(shape)

    async def _encode_single(self, chunk_array: NDBuffer, chunk_spec: ArraySpec) -> Buffer:
        data = await asyncio.to_thread(self._encode, chunk_array.as_numpy_array())
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_bytes: Buffer, chunk_spec: ArraySpec) -> NDBuffer:
        described = chunk_bytes.to_bytes(), tuple(chunk_spec.shape), _numpy_dtype(chunk_spec.dtype)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(await asyncio.to_thread(self._decode, *described))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _is_name(bank: Any) -> bool:
    from subband.filters.catalogue import preset_names

    return bank is None or (isinstance(bank, str) and bank in ("auto", *preset_names()))


def _portable(bank: Any) -> Any:
    """A preset's name as it is, and any other bank as the data of its design."""
    from subband.filters.catalogue import load_bank
    from subband.filters.design_data import to_data

    return bank if _is_name(bank) else to_data(load_bank(bank), labels=False)


register_codec(NAME, ZarrCodec)
