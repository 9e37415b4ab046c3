"""Giving the cached pictures readable names in the folder of results."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.evaluation.output import PICTURES, mark, publish
from subband.pipeline.evaluation.rows import Point
from subband.pipeline.evaluation.trials import Target

_OURS = re.compile(r".+_(reconstruction|error|mosaic)\.(png|tif)")
_LONGEST_STEM = 120


@dataclass(frozen=True)
class Exhibit:
    """The pictures of one measurement. `files` maps reconstruction, error and mosaic to paths inside the results."""

    image: str
    series: str
    setting: str
    record: Record
    previews: Path
    files: dict[str, str]


@dataclass(frozen=True)
class Gallery:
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
    comparisons: dict[tuple[str, ...], Exhibit] = {}
    mosaics: dict[tuple[str, ...], Exhibit] = {}

    def add(exhibits: dict[tuple[str, ...], Exhibit], point: Point, entry: Entry, setting: str, *kinds: str) -> None:
        key = point.source.name, point.series.label, setting
        if key in exhibits or "error" in records[entry]:
            return
        stem = "_".join(filter(None, [stems[point.series.label], re.sub(r"[ ,]+", "-", setting)]))
        files = {}
        for cached in entry.folder.iterdir():
            if cached.stem in kinds:
                files[cached.stem] = f"{PICTURES}/{point.source.name}/{stem}_{cached.name}"
                publish(cached, out / files[cached.stem])
        exhibits[key] = Exhibit(*key, records[entry], entry.folder, files)

    _clear(out / PICTURES)
    if points:
        mark(out / PICTURES)
    for point in points:
        if point.round_trips:
            add(mosaics, point, point.round_trips["exact"].entry, "", "mosaic")
        if point.target == Target():
            for synthesis in ("paper", "exact") if point.round_trips else ():
                entry = point.round_trips[synthesis].entry
                add(comparisons, point, entry, f"{synthesis} synthesis", "reconstruction", "error")
        elif point.task:
            add(comparisons, point, point.task.entry, str(point.target), "reconstruction", "error")
    return Gallery(list(comparisons.values()), list(mosaics.values()))


def _clear(folder: Path) -> None:
    """Remove the pictures that a run has named, and the folders that this leaves empty."""
    for path in sorted(folder.rglob("*"), reverse=True):
        with suppress(OSError):
            if path.is_dir():
                path.rmdir()
            elif _OURS.fullmatch(path.name):
                path.unlink()
