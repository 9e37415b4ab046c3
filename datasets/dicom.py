"""DICOM through pydicom: the stored values, and only those attributes that say what they mean."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from subband.datasets.errors import Refusal, import_extra
from subband.datasets.metadata import pixel_sizes
from subband.datasets.source import Metadata, Planes, StoredImage, peak_of_depth

# Nothing that names a patient may travel into a coded file.
_KEPT_TEXT = ("Modality", "PhotometricInterpretation", "RescaleType")
_KEPT_NUMBERS = ("RescaleSlope", "RescaleIntercept", "WindowCenter", "WindowWidth")
_PALETTE = "PALETTE COLOR"
# Lossless JPEG and JPEG-LS, which scanners often write and pydicom reads only with further packages.
_BY_IMAGECODECS = {
    "1.2.840.10008.1.2.4.57": "jpeg_decode",
    "1.2.840.10008.1.2.4.70": "jpeg_decode",
    "1.2.840.10008.1.2.4.80": "jpegls_decode",
    "1.2.840.10008.1.2.4.81": "jpegls_decode",
}


def _pydicom(module: str = "") -> Any:
    return import_extra(f"pydicom{module}", "DICOM", "dicom")


def _decode_lossless(dataset: Any, number: int, dtype: np.dtype) -> np.ndarray:
    frames = int(dataset.get("NumberOfFrames") or 1)
    data = _pydicom(".encaps").get_frame(dataset.PixelData, number, number_of_frames=frames)
    samples = getattr(imagecodecs, _BY_IMAGECODECS[dataset.file_meta.TransferSyntaxUID])(data).astype(dtype)
    # These codecs know no sign, so it is the highest of the stored bits.
    unused = 8 * dtype.itemsize - int(dataset.BitsStored)
    return np.asarray((samples << unused) >> unused)


def _frame(path: Path, dtype: np.dtype, in_place: bool, number: int, rows: slice, cols: slice) -> np.ndarray:
    pixels = _pydicom(".pixels")
    if in_place:
        # Only the slower way, below, copes with files that break the standard.
        with suppress(ValueError):
            return np.atleast_3d(pixels.pixel_array(path, index=number))[rows, cols]
    dataset = _read(path, stop_before_pixels=False)
    if _suits_imagecodecs(dataset):
        return np.atleast_3d(_decode_lossless(dataset, number, dtype))[rows, cols]
    frame = pixels.pixel_array(dataset, index=number)
    is_palette = dataset.get("PhotometricInterpretation") == _PALETTE
    return np.atleast_3d(pixels.apply_color_lut(frame, dataset) if is_palette else frame)[rows, cols]


def _suits_imagecodecs(dataset: Any) -> bool:
    is_grey = str(dataset.get("PhotometricInterpretation")).startswith("MONOCHROME")
    return is_grey and dataset.file_meta.TransferSyntaxUID in _BY_IMAGECODECS


def _read(path: Path, *, stop_before_pixels: bool) -> Any:
    dataset = _pydicom().dcmread(path, stop_before_pixels=stop_before_pixels, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:
        uid, (implicit, little) = _pydicom(".uid"), dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if implicit else explicit
    return dataset


def _metadata(dataset: Any) -> Metadata:
    kept: dict[str, Any] = {name: str(dataset.get(name)) for name in _KEPT_TEXT if dataset.get(name)}
    for name in _KEPT_NUMBERS:
        with suppress(TypeError, ValueError):
            if np.isfinite(value := np.array(dataset.get(name), float)).all():
                kept[name] = value.tolist()
    measures = dataset
    # A multi-frame file keeps its sizes further in.
    with suppress(AttributeError, IndexError):
        measures = dataset.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0]
    # The spacing of the rows comes first.
    sizes = dict(zip("YX", np.ravel(measures.get("PixelSpacing") or ()), strict=False))
    sizes["Z"] = measures.get("SpacingBetweenSlices")
    return {"dicom": kept, **pixel_sizes({axis: (size, "mm") for axis, size in sizes.items()})}


def open_dicom(path: Path) -> StoredImage:
    """Describe a DICOM image of one frame or several."""
    path = path.absolute()
    dataset = _read(path, stop_before_pixels=True)
    if not ("Rows" in dataset and "Columns" in dataset):
        raise Refusal("this DICOM file holds no image" if dataset.preamble else "not a DICOM image, or it is damaged")
    syntax = dataset.file_meta.TransferSyntaxUID
    try:
        decoder = _pydicom(".pixels").get_decoder(syntax)
    except NotImplementedError:
        raise Refusal(f"pydicom cannot decode {syntax.name}") from None
    if not (decoder.is_available or _suits_imagecodecs(dataset)):
        raise Refusal(f"pydicom needs a plugin for {syntax.name}: {'; or '.join(decoder.missing_dependencies)}")
    photometric, allocated = dataset.get("PhotometricInterpretation"), int(dataset.BitsAllocated)
    kind = {0: "u", 1: "i"}.get(dataset.get("PixelRepresentation"), "f")
    dtype, channels = np.dtype(f"{kind}{-(-allocated // 8)}"), int(dataset.get("SamplesPerPixel", 1))
    peak = peak_of_depth(int(dataset.get("BitsStored") or allocated), dtype)
    if photometric == _PALETTE:
        colour = _pydicom(".pixels").apply_color_lut(np.zeros((1, 1), dtype), dataset)
        dtype, channels, peak = colour.dtype, colour.shape[2], None
    # pydicom seeks straight to a frame only in a file with a proper header.
    in_place = bool(dataset.preamble) and not syntax.is_deflated and photometric != _PALETTE
    in_place = in_place and not _suits_imagecodecs(dataset)
    read, frames = partial(_frame, path, dtype, in_place), int(dataset.get("NumberOfFrames") or 1)
    axis = "T" if "FrameTime" in dataset or "FrameTimeVector" in dataset else "Z"
    return StoredImage(
        rows=dataset.Rows,
        cols=dataset.Columns,
        channels=channels,
        dtype=dtype,
        read=partial(read, 0),
        piece=dataset.Rows * dataset.Columns if frames > 1 else None,
        peak=peak,
        notices=("low values are meant to be white, and were not inverted",) * (photometric == "MONOCHROME1"),
        metadata=_metadata(dataset),
        planes=Planes(shape=(frames,), axes=axis, read=read, called="frames") if frames > 1 else None,
    )
