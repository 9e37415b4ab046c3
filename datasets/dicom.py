"""DICOM through pydicom: the stored values, and only those attributes that say what they mean."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets.errors import Refusal, import_extra
from subband.datasets.metadata import pixel_sizes
from subband.datasets.source import Metadata, Planes, StoredImage, peak_of_depth

# Nothing that names a patient may travel into a coded file.
_KEPT_TEXT = ("Modality", "PhotometricInterpretation", "RescaleType")
_KEPT_NUMBERS = ("RescaleSlope", "RescaleIntercept", "WindowCenter", "WindowWidth")
_PALETTE = "PALETTE COLOR"


def _pydicom(module: str = "") -> Any:
    return import_extra(f"pydicom{module}", "DICOM", "dicom")


def _frame(path: Path, in_place: bool, number: int, rows: slice, cols: slice) -> np.ndarray:
    pixels = _pydicom(".pixels")
    if in_place:
        return np.atleast_3d(pixels.pixel_array(path, index=number))[rows, cols]
    dataset = _read(path, stop_before_pixels=False)
    frame = pixels.pixel_array(dataset, index=number)
    is_palette = dataset.get("PhotometricInterpretation") == _PALETTE
    return np.atleast_3d(pixels.apply_color_lut(frame, dataset) if is_palette else frame)[rows, cols]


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
    if not decoder.is_available:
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
    read, frames = partial(_frame, path, in_place), int(dataset.get("NumberOfFrames") or 1)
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
