"""The arrays in MATLAB's and NumPy's files."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from subband.filters.exchange.labels import Labelled

LARGEST_CONTENT = 64 << 20
"""Bytes, before and after unpacking."""


def read_arrays(path: Path) -> list[Labelled]:
    """The real arrays in a `.mat`, `.npz` or `.npy` file. Cells and structures are opened, and text is passed over."""
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            head = file.read(20)
        variables = _numpy_variables(path) if head.startswith((b"PK", b"\x93NUMPY")) else _matlab_variables(path, head)
        return [array for name, value in variables.items() for array in _opened(name, value)]
    except OSError as error:
        raise ValueError(f"{path}: cannot be read ({error.strerror or error})") from None
    except Exception as error:
        # SciPy's and NumPy's readers raise many kinds of error for a damaged file.
        raise ValueError(f"{path}: {error or 'the file is damaged'}") from None


def _check_size(size: int) -> None:
    if size > LARGEST_CONTENT:
        raise ValueError(f"it holds {size >> 20} MiB, and the limit is {LARGEST_CONTENT >> 20}; save the filters alone")


def _numpy_variables(path: Path) -> dict[str, Any]:
    try:
        if not zipfile.is_zipfile(path):
            return {"": np.array(np.load(path, mmap_mode="r"))}
        with zipfile.ZipFile(path) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()))
        with np.load(path) as arrays:
            return dict(arrays)
    except ValueError as error:
        if "object" not in str(error).lower():
            raise
        raise ValueError("it holds pickled objects, which are not read; use np.savez(path, h0=..., h1=...)") from None


def _matlab_variables(path: Path, head: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    if head.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise ValueError("this version of MAT-file is not read; in MATLAB or Octave, save it again with -v7")
    _check_size(sum(8 * math.prod(shape) for _, shape, _ in whosmat(path, appendmat=False)))
    return {name: value for name, value in loadmat(path, appendmat=False).items() if not name.startswith("__")}


def _opened(name: str, value: Any) -> Iterator[Labelled]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names:
        for member in value.dtype.names:
            for item in value[member].ravel():
                yield from _opened(member, item)
    elif value.dtype.kind == "O":
        for item in value.ravel():
            yield from _opened(name, item)
    elif value.dtype.kind == "c" and value.imag.any():
        raise ValueError(f"{name or 'the array'} is complex, and only real filters can be imported")
    elif value.dtype.kind in "iufc" and value.size:
        yield Labelled(name, value.real.astype(float))
