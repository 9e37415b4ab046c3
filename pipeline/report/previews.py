"""Choosing and packing the pictures that the page carries, within a budget that does not grow with the images."""

from __future__ import annotations

import base64
import io
import math
from pathlib import Path
from typing import Any

from PIL import Image

from subband.pipeline.evaluation.gallery import Exhibit
from subband.pipeline.evaluation.results import Results
from subband.pipeline.evaluation.sources import InputImage

_BUDGET = 4_000_000
_MOST_IMAGES = 6
_MOSAIC_SIDE = 1500
_EXACT_PIXELS = 120_000


def data_uri(data: bytes, kind: str) -> str:
    """A picture as an address that needs no file."""
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"


def _small_mosaic(path: Path) -> str:
    """The page enlarges a small mosaic, which would show any compression, so only a large one is made a JPEG."""
    file = io.BytesIO()
    with Image.open(path) as mosaic:
        if mosaic.width * mosaic.height < _EXACT_PIXELS:
            return data_uri(path.read_bytes(), "png")
        mosaic.reduce(math.ceil(max(mosaic.size) / _MOSAIC_SIDE)).save(file, "JPEG", quality=75)
    return data_uri(file.getvalue(), "jpeg")


def _webp(path: Path) -> str:
    return data_uri(path.read_bytes(), "webp")


class _Store:
    """Data URIs, each held once and referred to by its place."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.size = 0

    def add(self, uri: str) -> int:
        self.size += len(uri) * (uri not in self.places)
        return self.places.setdefault(uri, len(self.places))


def previews(results: Results) -> dict[str, Any]:
    """The first image with as many series as fit, best first, and then as many whole images as fit."""
    store = _Store()
    images: list[dict[str, Any]] = []
    sources = [source for source in results.sources if source.illustrated and "detail" in source.facts]
    for source in sources[:_MOST_IMAGES]:
        if images and store.size * (1 + 1 / len(images)) > _BUDGET:
            break
        images.append(_image(source, results, store, limit=math.inf if images else _BUDGET))
    return {"images": images, "pictures": list(store.places)}


def _image(source: InputImage, results: Results, store: _Store, *, limit: float) -> dict[str, Any]:
    assert source.entry
    comparisons, mosaics = (
        [exhibit for exhibit in exhibits if exhibit.image == source.name]
        for exhibits in (results.gallery.comparisons, results.gallery.mosaics)
    )
    series = []
    for label in (line.series for line in results.summary.lines if not line.outside):
        views = [_view(exhibit, store) for exhibit in comparisons if exhibit.series == label]
        mosaic = next((_mosaic(exhibit, store) for exhibit in mosaics if exhibit.series == label), None)
        series.append({"label": label, "views": views, "mosaic": mosaic})
        if store.size > limit:
            break
    pictures = {name: store.add(_webp(source.entry.folder / f"{name}.webp")) for name in ("thumbnail", "detail")}
    return {
        "name": source.name,
        "shape": source.facts["shape"],
        "box": source.facts["detail"],
        "display": None if source.facts["dtype"] == "uint8" else source.facts["display"],
        "plane": source.facts["shown_position"],
        **pictures,
        "series": series,
    }


def _view(exhibit: Exhibit, store: _Store) -> dict[str, Any]:
    return {
        "setting": exhibit.setting,
        "detail": store.add(_webp(exhibit.previews / "detail.webp")),
        "error": store.add(_webp(exhibit.previews / "error-detail.webp")),
        "files": exhibit.files,
        **{key: exhibit.record.get(key) for key in ("bpp", "psnr_db", "ssim", "max_abs_error", "error_scale", "bits")},
    }


def _mosaic(exhibit: Exhibit, store: _Store) -> dict[str, Any]:
    bands = exhibit.record["bands"]
    return {
        "picture": store.add(_small_mosaic(exhibit.previews / "mosaic.png")),
        "file": exhibit.files["mosaic"],
        "size": [max(band["box"][axis] + band["box"][axis + 2] for band in bands) for axis in (0, 1)],
        "bands": [[band["level"], band["channel"], band["box"], round(band["energy_share"], 8)] for band in bands],
    }
