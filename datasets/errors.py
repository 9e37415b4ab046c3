"""One kind of error, naming the file and the cause, for whatever a decoder raises."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any

TRUNCATED = "the file is truncated"

_decoding = ContextVar("decoding", default=False)


class ImageError(ValueError):
    """An image cannot be read or written. The message names the file and the cause.

    Examples
    --------
    >>> from subband.datasets import read_image
    >>> try:
    ...     read_image("missing.png")
    ... except ImageError as error:
    ...     print(error)
    missing.png: no such file or directory
    """


class Refusal(Exception):
    """A cause in plain words, to which `reading` adds the file's name."""


def import_extra(module: str, format_name: str, extra: str) -> Any:
    """The library that reads a format, or a refusal that names the extra which brings it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise Refusal(
            f"reading {format_name} needs {package}; install it with pip install 'subband[{extra}]'"
        ) from None


def _outside_decoding(record: logging.LogRecord) -> bool:
    return not _decoding.get()


# These libraries log remarks that name no file, on files that are fine (every interlaced PNG, for one).
# The filter drops them only in a thread that is inside `reading`.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addFilter(_outside_decoding)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn any failure in the block into an `ImageError` about `path`."""
    token = _decoding.set(True)
    try:
        yield
    except ImageError:
        raise
    except Refusal as error:
        raise ImageError(f"{path}: {error}") from None
    except MemoryError as error:
        raise ImageError(f"{path}: too large for the memory; save it as a tiled TIFF, to be read in pieces") from error
    except Exception as error:
        # On damaged data, decoders raise anything from IndexError to RuntimeError.
        if isinstance(error, OSError) and error.strerror:
            raise ImageError(f"{path}: {error.strerror.lower()}") from error
        raise ImageError(f"{path}: the file is truncated, damaged or of an unsupported kind ({error})") from error
    finally:
        _decoding.reset(token)
