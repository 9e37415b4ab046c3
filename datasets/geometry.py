"""Georeferencing and pixel sizes after an image is cropped or resampled."""

import re
from typing import Any

import numpy as np

from subband.datasets.metadata import check_metadata
from subband.datasets.source import Metadata

_RASTER_TYPE_KEY, _PIXEL_IS_POINT = 1025, 2
_RPC_OFFSETS, _RPC_SCALES = slice(2, 4), slice(7, 9)
_CARD = 80


def on_grid(metadata: Metadata, origin: tuple[float, float], step: tuple[float, float]) -> Metadata:
    """The metadata of a new image whose pixel (i, j) is centred where the old one has `origin + step * (i, j)`.

    Both pairs are rows and columns, in pixels of the old image.
    """
    moved = check_metadata(metadata)
    if origin == (0, 0) and step == (1, 1):
        return moved
    for axis, shift, stride in zip("YX", origin, step, strict=True):
        if size := moved.get("pixel_size", {}).get(axis):
            if "ome" in moved or "origin" in moved:
                moved.setdefault("origin", {})[axis] = moved.get("origin", {}).get(axis, 0.0) + shift * size[0]
            size[0] *= stride
    # The formats below give the column first.
    start, factor = np.array(origin[::-1], float), np.array(step[::-1], float)
    if "geotiff" in moved:
        _move_geotiff(moved["geotiff"], start, factor)
    if "gdal" in moved:
        moved["gdal"] = re.sub(r'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>', "", moved["gdal"])
    if "affine" in moved:
        moved["affine"] = (np.array(moved["affine"]) @ _matrix(start, factor)).tolist()
    if "fits_header" in moved:
        moved["fits_header"] = _move_fits(moved["fits_header"], start, factor)
    return moved


def _matrix(start: np.ndarray, factor: np.ndarray) -> np.ndarray:
    matrix = np.diag([*factor, 1.0, 1.0])
    matrix[:2, 3] = start
    return matrix


def _move_geotiff(tags: dict[str, Any], start: np.ndarray, factor: np.ndarray) -> None:
    keys = tags.get("GeoKeyDirectory", [])
    is_point = any(keys[at : at + 4] == [_RASTER_TYPE_KEY, 0, 1, _PIXEL_IS_POINT] for at in range(4, len(keys), 4))
    # Unless pixels are points, raster coordinates count from the first pixel's corner and not from its centre.
    corner = start if is_point else start + (1 - factor) / 2
    if len(tags.get("ModelTransformation", ())) == 16:
        matrix = np.reshape(tags["ModelTransformation"], (4, 4)) @ _matrix(corner, factor)
        tags["ModelTransformation"] = matrix.ravel().tolist()
    points, scale = tags.get("ModelTiepoint", []), tags.get("ModelPixelScale", [])
    if len(points) == 6 and len(scale) >= 2:
        x, y = (points[3:5] + (corner - points[:2]) * (scale[0], -scale[1])).tolist()
        tags["ModelTiepoint"] = [0.0, 0.0, points[2], x, y, points[5]]
    else:
        for at in range(0, len(points) - 5, 6):
            points[at : at + 2] = ((points[at : at + 2] - corner) / factor).tolist()
    if len(scale) >= 2:
        scale[:2] = (scale[:2] * factor).tolist()
    if len(rpc := tags.get("RPCCoefficient", [])) >= _RPC_SCALES.stop:
        rpc[_RPC_OFFSETS] = ((rpc[_RPC_OFFSETS] - start[::-1]) / factor[::-1]).tolist()
        rpc[_RPC_SCALES] = (rpc[_RPC_SCALES] / factor[::-1]).tolist()


def _move_fits(header: str, start: np.ndarray, factor: np.ndarray) -> str:
    """The linear part of the world coordinates. FITS counts pixels from 1."""
    cards = [header[at : at + _CARD] for at in range(0, len(header), _CARD)]
    has_rotation = any(re.match(r"PC[12]_[12]", card) for card in cards)
    scaled = r"CD[12]_|PC[12]_" if has_rotation else r"CD[12]_|CDELT"
    for index, card in enumerate(cards):
        if match := re.match(rf"((CRPIX|{scaled})([12])[A-Z]? *= )\s*([-+]?[\d.]+(?:[ED][-+]?\d+)?)", card):
            axis, value = int(match[3]) - 1, float(match[4].replace("D", "E"))
            value = (value - 1 - start[axis]) / factor[axis] + 1 if match[2] == "CRPIX" else value * factor[axis]
            cards[index] = f"{match[1]}{value:.16E}".ljust(_CARD)
    # A diagonal term that is left out is 1.
    absent = [axis for axis in (1, 2) if has_rotation and not any(c.startswith(f"PC{axis}_{axis} ") for c in cards)]
    return "".join(cards + [f"PC{axis}_{axis}   = {factor[axis - 1]:.16E}".ljust(_CARD) for axis in absent])
