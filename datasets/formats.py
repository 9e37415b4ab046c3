"""Tell an image's format from its first bytes."""

import re
import zlib
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from subband.datasets.errors import Refusal
from subband.stores import is_zarr_store

if TYPE_CHECKING:
    from subband.datasets.source import StoredImage

_FITS = (rb"SIMPLE  = ", "fits", "open_fits")
_NIFTI = (rb".{344}n\+1\0|.{4}n\+2\0\r\n", "nifti", "open_nifti")
# A signature, and the module and function that read it. Decoders are imported when a file needs them.
_READERS = (
    (rb"\x89PNG\r\n\x1a\n", "png", "open_png"),
    # The first 128 bytes of a DICOM file are free, and often look like the start of a TIFF file.
    (rb".{128}DICM\x02\0", "dicom", "open_dicom"),
    (rb"II[*+]\0|MM\0[*+]", "tiff.reading", "open_tiff"),
    (rb"\xff\xd8\xff", "pillow", "open_jpeg"),
    (rb"GIF8[79]a", "pillow", "open_gif"),
    (rb"BM.{12}[\x0c-\x7c]\0\0\0", "bmp", "open_bmp"),
    (rb"RIFF.{4}WEBP", "pillow", "open_webp"),
    (rb"P[1-6](?:\s|#[^\r\n]*+)++\d++(?:\s|#[^\r\n]*+)++\d", "pnm", "open_pnm"),
    (rb"P[Ff]\s++\d++\s++\d++\s++[-+.\d]", "pnm", "open_pfm"),
    (rb"\x93NUMPY", "arrays", "open_npy"),
    (rb"\0\0\0\x0cjP  \r\n\x87\n|\xff\x4f\xff\x51", "jpeg2000", "open_jpeg2000"),
    (rb"\0\0\0\x0cJXL \r\n\x87\n|\xff\x0a", "jpegxl", "open_jpegxl"),
    (rb".{4}ftyp(?:avi[fs]|m[is]f1(?:.{4}){1,8}?avi[fs])", "pillow", "open_avif"),
    _FITS,
    _NIFTI,
)
_GZIP = b"\x1f\x8b"
_SIGNATURE_BYTES = 4096

_SUFFIXES = (
    ".png .apng .tif .tiff .btf .jpg .jpeg .jpe .jfif .gif .bmp .webp .pbm .pgm .ppm .pnm .pfm .npy "
    ".avif .jxl .jp2 .j2k .j2c .jpx .fits .fts .dcm .nii"
)
# imageio reads these, some only with a plugin. They are listed so that a folder of them never ends in silence.
_IMAGEIO_SUFFIXES = ".tga .qoi .pcx .sgi .heic .heif .exr .hdr .pam"
_IMAGE_SUFFIXES = frozenset(f"{_SUFFIXES} {_IMAGEIO_SUFFIXES}".split())


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_SIGNATURE_BYTES)


def _reader(head: bytes) -> tuple[str, str] | None:
    readers: tuple[tuple[bytes, str, str], ...] = _READERS
    if head.startswith(_GZIP):
        try:
            head, readers = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, _SIGNATURE_BYTES), (_FITS, _NIFTI)
        except zlib.error:
            return None
    return next(((module, name) for signature, module, name in readers if re.match(signature, head, re.DOTALL)), None)


def looks_like_image(path: Path) -> bool:
    """Whether a file's extension or its content says that it is an image."""
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        return True
    try:
        return path.is_file() and _reader(_head(path)) is not None
    except OSError:
        return False


def open_source(path: Path) -> "StoredImage":
    """Read the header of an image of any format."""
    if is_zarr_store(path):
        module, name = "zarr_images", "open_zarr"
    elif path.exists() and not path.is_file():
        raise Refusal("this is a folder, not an image" if path.is_dir() else "this is not a regular file")
    elif head := _head(path):
        # Old DICOM files have no signature.
        unsigned = ("dicom", "open_dicom") if path.suffix.lower() == ".dcm" else ("other_formats", "open_with_imageio")
        module, name = _reader(head) or unsigned
    else:
        raise Refusal("the file is empty")
    source: StoredImage = getattr(import_module(f"subband.datasets.{module}"), name)(path)
    return source
