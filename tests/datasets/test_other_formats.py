import sys

import imagecodecs
import numpy as np
import PIL.Image
import pytest

from subband.datasets import ImageError, find_images, read_image
from subband.datasets.geometry import on_grid


@pytest.mark.parametrize(
    ("encode", "options"),
    [
        (imagecodecs.jpeg2k_encode, {"reversible": True}),
        (imagecodecs.jpeg2k_encode, {"reversible": True, "codecformat": "j2k"}),
        (imagecodecs.jpegxl_encode, {"lossless": True, "effort": 1}),
        (imagecodecs.jpegxl_encode, {"lossless": True, "effort": 1, "usecontainer": True}),
        (imagecodecs.avif_encode, {"level": 100, "speed": 10}),
    ],
)
@pytest.mark.parametrize(("bits", "channels"), [(8, ()), (8, (3,)), (8, (4,)), (12, ()), (12, (2,)), (10, (3,))])
def test_newer_codecs_keep_their_depth(tmp_path, noise, reads_as, encode, options, bits, channels):
    pixels = (noise((24, 35, *channels), np.uint16) >> (16 - bits)).astype(np.uint8 if bits == 8 else np.uint16)
    data = encode(pixels, bitspersample=bits, **options)
    (tmp_path / "a").write_bytes(data)
    image = reads_as(tmp_path / "a", pixels)
    assert (image.peak, image.has_alpha) == (2**bits - 1, channels in ((2,), (4,)))
    (tmp_path / "a").write_bytes(data[: len(data) // 2])
    with pytest.raises(ImageError, match="truncated"):
        read_image(tmp_path / "a")


def test_signed_jpeg_2000_and_float_jpeg_xl_frames(tmp_path, noise, reads_as):
    signed, frames = noise((24, 32), np.int16), noise((2, 24, 32, 3), np.float32)
    (tmp_path / "a.jp2").write_bytes(imagecodecs.jpeg2k_encode(signed, reversible=True))
    (tmp_path / "a.jxl").write_bytes(imagecodecs.jpegxl_encode(frames, lossless=True, effort=1))
    reads_as(tmp_path / "a.jp2", signed)
    reads_as(tmp_path / "a.jxl", frames, "TYXS")


@pytest.mark.parametrize(
    ("suffix", "mode", "shown"),
    [
        ("tga", "RGBA", "RGBA"),
        ("tga", "L", "L"),
        ("jp2", "CMYK", "RGB"),
        ("tga", "P", "RGB"),
        ("pcx", "RGB", "RGB"),
        ("qoi", "RGB", "RGB"),
    ],
)
def test_other_formats_match_pillow(tmp_path, noise, reads_as, suffix, mode, shown):
    image = PIL.Image.fromarray(noise((20, 22, 3))).convert(mode)
    image.save(tmp_path / f"a.{suffix}")
    assert reads_as(tmp_path / f"a.{suffix}", np.asarray(image.convert(shown))).has_alpha == (mode == "RGBA")


@pytest.mark.parametrize(("head", "shape", "order"), [(b"Pf\n21 20\n-1.0\n", (), "<"), (b"PF\n21 20\n1\n", (3,), ">")])
def test_pfm_starts_at_the_bottom(tmp_path, noise, reads_as, head, shape, order):
    pixels = noise((20, 21, *shape), np.float32)
    (tmp_path / "a.pfm").write_bytes(head + pixels[::-1].astype(f"{order}f4").tobytes())
    reads_as(tmp_path / "a.pfm", pixels)


@pytest.mark.parametrize(
    ("name", "kind", "dtype"),
    [("a.fits", "ImageHDU", "u2"), ("a.fits.gz", "ImageHDU", "f4"), ("a.fits.fz", "CompImageHDU", "i2")],
)
def test_fits(tmp_path, noise, reads_as, name, kind, dtype):
    fits, cube = pytest.importorskip("astropy.io.fits"), noise((2, 20, 21), dtype)
    unit = getattr(fits, kind)(cube, fits.Header({"CRPIX1": 11.0, "CRPIX2": 5.0, "CDELT1": 0.5, "OBJECT": "M 31"}))
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(tmp_path / name)
    metadata = reads_as(tmp_path / name, cube, "ZYX").metadata
    header = fits.Header.fromstring(on_grid(metadata, (2, 4), (2, 2))["fits_header"])
    assert [header[key] for key in ("CRPIX1", "CRPIX2", "CDELT1", "OBJECT")] == [4, 2, 1, "M 31"]
    assert len(find_images(tmp_path).images) == 1


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_nifti(tmp_path, noise, reads_as, name):
    nibabel, volume = pytest.importorskip("nibabel"), noise((21, 20, 3), np.int16)
    image = nibabel.Nifti1Image(volume, np.diag([0.9, 1.1, 3, 1]))
    image.header.set_xyzt_units("mm")
    image.to_filename(tmp_path / name)
    sizes = reads_as(tmp_path / name, volume.T, "ZYX").metadata["pixel_size"]
    assert sizes == {"X": [0.9, "mm"], "Y": [1.1, "mm"], "Z": [3, "mm"]}


def test_dicom(tmp_path, noise, reads_as):
    pydicom, frames = pytest.importorskip("pydicom"), noise((3, 20, 21), np.uint16) >> 4
    dataset = pydicom.Dataset()
    dataset.set_pixel_data(frames, "MONOCHROME2", 12)
    dataset.SOPClassUID, dataset.PatientName, dataset.PixelSpacing = pydicom.uid.CTImageStorage, "Secret", [0.5, 0.25]
    dataset.preamble, dataset.RescaleIntercept = b"II*\0".ljust(128, b"\0"), -1024
    dataset.save_as(tmp_path / "IM0001", enforce_file_format=True)
    image = reads_as(tmp_path / "IM0001", frames, "ZYX")
    assert (image.peak, image.metadata["pixel_size"]) == (4095, {"Y": [0.5, "mm"], "X": [0.25, "mm"]})
    assert image.metadata["dicom"]["RescaleIntercept"] == -1024 and "Secret" not in str(image.metadata)


@pytest.mark.parametrize("syntax", ["JPEGLosslessSV1", "JPEGLSLossless"])
def test_compressed_dicom_needs_no_plugin(tmp_path, noise, reads_as, syntax):
    pydicom, frame = pytest.importorskip("pydicom"), noise((20, 21), np.int16) >> 4
    dataset, words = pydicom.Dataset(), frame.view(np.uint16) & 0xFFF
    dataset.set_pixel_data(frame, "MONOCHROME2", 12)
    encode = imagecodecs.jpegls_encode if syntax == "JPEGLSLossless" else imagecodecs.ljpeg_encode
    dataset.PixelData, dataset.SOPClassUID = pydicom.encaps.encapsulate([encode(words)]), pydicom.uid.CTImageStorage
    dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, syntax)
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    reads_as(tmp_path / "a.dcm", frame)


@pytest.mark.parametrize(
    ("extra", "module", "head"),
    [
        ("fits", "astropy.io.fits", b"SIMPLE  =    T"),
        ("dicom", "pydicom", bytes(128) + b"DICM\2\0"),
        ("nifti", "nibabel", bytes(344) + b"n+1\0"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, extra, module, head):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / "a").write_bytes(head)
    with pytest.raises(ImageError, match=rf"subband\[{extra}\]"):
        read_image(tmp_path / "a")
