"""Giving the cached pictures readable names in the folder of results."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.batch.runner import CachedTask
from subband.pipeline.evaluation.grid import Point
from subband.pipeline.evaluation.output import PICTURES, replace_files
from subband.pipeline.evaluation.targets import Target

_COMPARISON = ("reconstruction", "view", "error")
_RELEASED_NAMES = re.compile(r".+_(reconstruction|error|mosaic)\.(png|tif)")
_LONGEST_STEM = 120


@dataclass(frozen=True)
class Exhibit:
    """The pictures of one measurement. `files` maps each kind of picture to its path inside the results."""

    image: str
    series: str
    setting: str
    record: Record
    previews: Path
    files: dict[str, str]


@dataclass(frozen=True)
class Gallery:
    """All the pictures of a run."""

    comparisons: list[Exhibit]
    mosaics: list[Exhibit]


def file_stems(labels: Iterable[str]) -> dict[str, str]:
    """For each label, a name that any file system takes and tells from the others."""
    stems: dict[str, str] = {}
    taken: set[str] = set()
    for label in dict.fromkeys(labels):
        plain = re.sub(r"[^\w.=+-]+", "-", unicodedata.normalize("NFC", label)).strip("-.")
        stem = base = plain.encode()[:_LONGEST_STEM].decode(errors="ignore") or "bank"
        while stem.casefold() in taken:
            stem = f"{base}~{len(taken)}"
        stems[label] = stem
        taken.add(stem.casefold())
    return stems


def publish_pictures(points: list[Point], records: dict[Entry, Record], out: Path) -> Gallery:
    """Fill `pictures/`, with a folder for each image, in place of an earlier run's."""
    points = [point for point in points if point.source.illustrated]
    stems = file_stems(point.series.label for point in points)
    # A file's name is a safe path already, and an array's may be any text.
    folders = file_stems(point.source.name for point in points)
    folders |= {point.source.name: point.source.name for point in points if point.source.path}
    comparisons: dict[tuple[str, ...], Exhibit] = {}
    mosaics: dict[tuple[str, ...], Exhibit] = {}
    published: dict[str, Path] = {}

    def add(
        exhibits: dict[tuple[str, ...], Exhibit], point: Point, tasks: list[CachedTask], setting: str, *kinds: str
    ) -> None:
        key = point.source.name, point.series.label, setting
        entry = tasks[point.source.planes.index(point.source.facts["shown"])].entry
        if key in exhibits or "error" in records[entry]:
            return
        words = re.sub(r"[ ,]+", "-", setting.replace("%", " percent"))
        stem = "_".join(filter(None, [stems[point.series.label], words]))
        files = {}
        for cached in entry.folder.iterdir():
            if cached.stem in kinds:
                name = f"{folders[point.source.name]}/{stem}_{cached.name}"
                files[cached.stem], published[name] = f"{PICTURES}/{name}", cached
        exhibits[key] = Exhibit(*key, records[entry], entry.folder, files)

    for point in points:
        if point.round_trips:
            add(mosaics, point, point.round_trips["exact"], "", "mosaic")
        if point.target == Target():
            for synthesis, tasks in reversed(point.round_trips.items()):
                add(comparisons, point, tasks, f"{synthesis} synthesis", *_COMPARISON)
        elif point.planes:
            add(comparisons, point, point.planes, str(point.target), *_COMPARISON)
    replace_files(out / PICTURES, published, _RELEASED_NAMES)
    return Gallery(list(comparisons.values()), list(mosaics.values()))
