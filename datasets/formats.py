"""Tell an image's format from its first bytes."""

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from subband.datasets.errors import Refusal
from subband.files import is_zarr_store

if TYPE_CHECKING:
    from subband.datasets.source import StoredImage

# A signature, and the module and function that read it. Decoders are imported when a file needs them.
_READERS = (
    (rb"\x89PNG\r\n\x1a\n", "png", "open_png"),
    (rb"II[*+]\0|MM\0[*+]", "tiff", "open_tiff"),
    (rb"\xff\xd8\xff", "pillow", "open_jpeg"),
    (rb"GIF8[79]a", "pillow", "open_gif"),
    (rb"BM.{12}[\x0c-\x7c]\0\0\0", "bmp", "open_bmp"),
    (rb"RIFF.{4}WEBP", "pillow", "open_webp"),
    (rb"P[1-6](?:\s|#[^\r\n]*+)++\d++(?:\s|#[^\r\n]*+)++\d", "pnm", "open_pnm"),
    (rb"\x93NUMPY", "arrays", "open_npy"),
)
_SIGNATURE_BYTES = 4096

_SUFFIXES = ".png .apng .tif .tiff .btf .jpg .jpeg .jpe .jfif .gif .bmp .webp .pbm .pgm .ppm .pnm .npy"
# These are listed too, so that a folder of them ends in errors that say what to do, and not in silence.
_UNREAD_SUFFIXES = ".avif .heic .heif .jxl .jp2 .j2k .exr .hdr .tga .pam .pfm .qoi"
_IMAGE_SUFFIXES = frozenset(f"{_SUFFIXES} {_UNREAD_SUFFIXES}".split())


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_SIGNATURE_BYTES)


def _reader(head: bytes) -> tuple[str, str] | None:
    return next(((module, name) for signature, module, name in _READERS if re.match(signature, head, re.DOTALL)), None)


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
    reader: tuple[str, str] | None
    if is_zarr_store(path):
        reader = "arrays", "open_zarr"
    elif path.exists() and not path.is_file():
        raise Refusal("this is a folder, not an image" if path.is_dir() else "this is not a regular file")
    elif head := _head(path):
        reader = _reader(head)
    else:
        raise Refusal("the file is empty")
    if reader is None:
        raise Refusal(
            "not a PNG, TIFF, JPEG, GIF, BMP, WebP, PNM or .npy image, or its start is damaged; "
            "convert other formats to PNG or TIFF"
        )
    module, name = reader
    source: StoredImage = getattr(import_module(f"subband.datasets.{module}"), name)(path)
    return source
