"""FITS through Astropy. Rows come in the file's order, in which astronomers show the first at the bottom."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from subband.datasets.arrays import describe_array
from subband.datasets.errors import Refusal, import_extra
from subband.datasets.source import StoredImage, first_of

# These say how the samples were stored, and no longer hold once they are read.
_STORAGE = re.compile(r"SIMPLE|XTENSION|EXTEND|BITPIX|NAXIS\d*|[PG]COUNT|BSCALE|BZERO|BLANK|CHECKSUM|DATASUM")
_BLOCK = 2880


def _open(path: Path) -> Any:
    return import_extra("astropy.io.fits", "FITS", "fits").open(path, memmap=False)


def _is_image(unit: Any) -> bool:
    return unit.is_image and len(unit.shape) >= 2 and all(unit.shape)


def _block(path: Path, number: int, index: tuple[Any, ...]) -> np.ndarray:
    with _open(path) as units:
        return np.asarray(units[number].section[index])


def open_fits(path: Path) -> StoredImage:
    """Describe the first image of a FITS file, with BSCALE and BZERO applied and BLANK samples as NaN."""
    path = path.absolute()
    with path.open("rb") as file:
        is_plain = file.read(6) == b"SIMPLE"
    with _open(path) as units:
        numbers = [number for number, unit in enumerate(units) if _is_image(unit)]
        if not numbers:
            raise Refusal("this FITS file holds no image, only tables or spectra")
        unit = units[numbers[0]]
        shape = tuple(unit.shape)
        header = "".join(card.image for card in unit.header.cards if not _STORAGE.fullmatch(card.keyword))
        tile = int(np.prod(getattr(unit, "tile_shape", 1)))
        place = units.fileinfo(numbers[0])
        truncated = is_plain and place["datLoc"] + place["datSpan"] - _BLOCK >= path.stat().st_size
    read = partial(_block, path, numbers[0])
    corner = (0,) * (len(shape) - 2) + (slice(0, 1), slice(0, 1))
    return describe_array(
        shape,
        np.dtype(np.uint8) if truncated else read(corner).dtype,
        "ZYX"[-len(shape) :].rjust(len(shape), "Q"),
        read,
        piece=tile if is_plain else None,
        truncated=truncated,
        notices=first_of(len(numbers), "image extensions"),
        metadata={"fits_header": header} if header else {},
    )
