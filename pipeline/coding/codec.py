"""`encode` and `decode`. Each imports only the version and the direction that it needs."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, Protocol

from subband.pipeline.coding.header import ImageHeader, Selection, check_size
from subband.pipeline.coding.source import ByteSource, CodedData, open_source
from subband.pipeline.transform.workspace import Workspace, open_workspace

if TYPE_CHECKING:
    import numpy as np

    from subband.filters.bank import Synthesis
    from subband.filters.scheme import BankLike
    from subband.pipeline.transform.axes import Axes
    from subband.pipeline.transform.stage import Boundary, Sliceable


def encode(
    pixels: Any,
    *,
    bpp: float | None = None,
    psnr: float | None = None,
    step: float | None = None,
    max_error: float | None = None,
    lossless: bool = False,
    bank: BankLike | None = None,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    peak: float | None = None,
    fast: bool = False,
    channel_axis: int | None = None,
    axes: tuple[int, int] | tuple[str, str] | None = None,
    metadata: dict[str, Any] | None = None,
) -> bytes:
    """Compress an image or a stack of images to bytes.

    Give exactly one target: `bpp`, `psnr`, `step`, `max_error` or `lossless`. Where the lossless file is no larger than
    the lossy one, or fits within `bpp`, it is returned instead.

    Parameters
    ----------
    pixels : array_like, shape (rows, cols) or (rows, cols, channels), or any shape with `axes`
        float32, float64, or integers of 8, 16 or 32 bits. It may be a masked array, a dask array or an xarray
        DataArray. NaN, infinities and the mask come back where they were, and count in no target.
    bpp : float, optional
        The size of the whole file, in bits for each pixel with all its channels. It is never passed, and is met within
        1%. Each plane of a stack counts its own pixels.
    psnr : float, optional
        The least PSNR of the decoded image, in dB against `peak`.
    step : float, optional
        The quantiser's step, in the units of the samples.
    max_error : float, optional
        No decoded sample is further than this from the original, in the units of the samples. 0 means `lossless`.
    lossless : bool, optional
        Restore every sample bit for bit.
    bank : str, path or Bank, optional
        Anything that `load_bank` takes, or ``"auto"`` to choose among several. The default is the 9/7 wavelet. The
        default and ``"auto"`` also use a larger entropy model and a filter after synthesis; named banks never do.
    levels : int, optional
        The depth of the transform. By default it follows the bank and the image's size, as in `decompose`.
    boundary : {"symmetric", "periodic"}, optional
        How the image is extended beyond its edges.
    peak : float, optional
        The peak of the PSNR, which is stored in the file. For integers the default is the range of their type. For
        floats it is 1 if they lie in about 0 to 1, and otherwise their range.
    fast : bool, optional
        Encode more quickly, for a file that is a few per cent larger.
    channel_axis : int, optional
        The axis of the channels. Three or four channels are taken as RGB or RGBA.
    axes : pair of int or of str, optional
        The two axes to filter, or a DataArray's names for them. All others hold the planes of a stack, except that a
        last axis of 3 or 4 just after these two holds channels.
    metadata : dict, optional
        Anything that JSON can hold, such as `Image.metadata`. ``subband decode`` writes it to the decoded file.

    Returns
    -------
    bytes
        The coded image, as it is stored in an ``.sbc`` file.

    Raises
    ------
    ValueError
        If an argument is wrong, the bank cannot be stored or cannot code this image, or no file is as small as `bpp`.

    See Also
    --------
    decode, ZarrCodec

    Examples
    --------
    >>> import numpy as np
    >>> field = np.sin(np.add.outer(np.arange(64) / 9, np.arange(96) / 7)).astype(np.float32)
    >>> data = encode(field, max_error=0.01)
    >>> bool(abs(decode(data) - field).max() <= 0.01), len(data) < field.nbytes / 20
    (True, True)
    """
    from subband.pipeline.coding.v2.encoder import Encoder
    from subband.pipeline.coding.v2.targets import Target

    target = Target(bpp, psnr, step, lossless, max_error)
    options: dict[str, Any] = {"bank": bank, "levels": levels, "boundary": boundary, "peak": peak, "fast": fast}
    with Encoder(pixels, **options, channel_axis=channel_axis, axes=axes, metadata=metadata) as encoder:
        return encoder.encode(**vars(target)).data


class _Decoder(Protocol):
    @property
    def header(self) -> ImageHeader: ...

    def full_header(self) -> ImageHeader: ...

    def working_axes(self, selection: Selection) -> Axes: ...

    def decode(self, selection: Selection, workspace: Workspace, in_memory: bool) -> Any: ...


def _decoder(source: ByteSource) -> _Decoder:
    if source.version() == 1:
        from subband.pipeline.coding.v1.decoder import Decoder as FirstDecoder

        return FirstDecoder(source)
    from subband.pipeline.coding.v2.decoder import Decoder

    return Decoder(source)


def read_header(data: CodedData) -> ImageHeader:
    """The checked header of a coded image, with its metadata."""
    with open_source(data) as source:
        return _decoder(source).full_header()


def decode(
    data: CodedData,
    *,
    reduce: int = 0,
    region: tuple[slice, ...] | None = None,
    synthesis: Synthesis = "exact",
    max_pixels: int | None = None,
) -> np.ndarray:
    """Restore the image that `encode` coded, or a part of it.

    With `reduce` or `region`, only the parts of the file that are needed are read, checked and decoded.

    Parameters
    ----------
    data : bytes, path or binary file
        A coded image of any version. An open file is read from its current position, and is left there.
    reduce : int, optional
        Leave out this many of the finest levels. The result is a smaller image in the same units: each level of the
        default bank halves the rows and the columns.
    region : tuple of slice, optional
        Two slices for the filtered axes, or one for every axis. The result is ``decode(data, reduce=reduce)[region]``.
    synthesis : {"exact", "paper"}, optional
        As in `reconstruct`. The targets of `encode` hold for ``"exact"``.
    max_pixels : int, optional
        Refuse to decode more pixels than this. By default the limit is 2³¹ samples.

    Returns
    -------
    numpy.ndarray
        The samples, with the dtype and the order of axes that they were coded in. It is masked if the original was.

    Raises
    ------
    ValueError
        If the file is missing, truncated or altered, is over the limit, or has no such region or level.

    See Also
    --------
    encode

    Examples
    --------
    >>> import numpy as np
    >>> image = np.add.outer(np.arange(128), np.arange(96)).astype(np.uint8)
    >>> data = encode(image, lossless=True)
    >>> bool((decode(data) == image).all())
    True
    >>> decode(data, reduce=2).shape, decode(data, region=(slice(0, 10), slice(90, None))).shape
    ((32, 24), (10, 6))
    """
    with open_source(data) as source:
        decoder = _decoder(source)
        selection = Selection.of(decoder.header, reduce, region, synthesis)
        check_size(working := decoder.working_axes(selection), max_pixels, on_disk=False)
        with open_workspace(working) as workspace:
            pixels: np.ndarray = decoder.decode(selection, workspace, in_memory=True)
            return pixels


def decode_on_disk(
    data: CodedData,
    folder: str | os.PathLike[str],
    *,
    reduce: int = 0,
    region: tuple[slice, ...] | None = None,
    synthesis: Synthesis = "exact",
    max_pixels: int | None = None,
) -> Sliceable:
    """As `decode` in bounded memory: an array or a window reader, which works for as long as `folder` exists."""
    with open_source(data) as source:
        decoder = _decoder(source)
        selection = Selection.of(decoder.header, reduce, region, synthesis)
        check_size(working := decoder.working_axes(selection), max_pixels, on_disk=True)
        return decoder.decode(selection, Workspace.choose(working, folder), in_memory=False)
