"""The outcome of an experiment, and the two files that hold it."""

from __future__ import annotations

import csv
import io
import json
import math
import os
from collections import defaultdict
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from subband.files import write_text
from subband.filters.design_data import to_data
from subband.pipeline.batch.versions import code_version, library_versions
from subband.pipeline.evaluation.baselines import BASELINES
from subband.pipeline.evaluation.curves import OutsideCurve
from subband.pipeline.evaluation.designs import Design
from subband.pipeline.evaluation.entries import DENOISER
from subband.pipeline.evaluation.experiment import Experiment
from subband.pipeline.evaluation.gallery import Gallery
from subband.pipeline.evaluation.grid import Series
from subband.pipeline.evaluation.noise import BASELINE_METHOD
from subband.pipeline.evaluation.output import FORMAT
from subband.pipeline.evaluation.rows import Row
from subband.pipeline.evaluation.sources import InputImage
from subband.pipeline.evaluation.summary import Summary, summarise

VERSION = 1

_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True, kw_only=True)
class Results:
    """`reference` is the name of a series or curve, and `reused` the number of rows that came from the cache."""

    experiment: Experiment
    reference: str
    series: list[Series]
    curves: list[OutsideCurve]
    designs: dict[str, Design]
    sources: list[InputImage]
    skipped: list[Path]
    rows: list[Row]
    gallery: Gallery
    reused: int

    @property
    def failures(self) -> list[Row]:
        """The rows that have an error."""
        return [row for row in self.rows if row["status"] != "ok"]

    @property
    def failure_groups(self) -> list[tuple[str, str, str]]:
        """Each failure as (image, bank and setting, cause). A cause shared by several images is given once."""
        groups = defaultdict(list)
        for row in self.failures:
            # A file that cannot be read is always named.
            groups[None if row["series"] else row["image"], row["series"], row["error"]].append(row)
        described = []
        for (_, series, cause), rows in groups.items():
            images = list(dict.fromkeys(row["image"] for row in rows))
            where = ", ".join([series, *dict.fromkeys(row["setting"] for row in rows)]) if series else ""
            described.append((images[0] + f" and {len(images) - 1} more" * (len(images) > 1), where, cause))
        return described

    @cached_property
    def images_read(self) -> int:
        """How many of the images could be read."""
        return sum("error" not in source.facts for source in self.sources)

    @cached_property
    def embedded_designs(self) -> set[int]:
        """The sizes in bytes of the designs that coded files had to hold whole."""
        return {row["design_bytes"] // row["planes"] for row in self.rows if row["bytes"] != row["equal_terms_bytes"]}

    @cached_property
    def summary(self) -> Summary:
        """The series and outside curves, ranked."""
        labels = [series.label for series in self.series]
        return summarise(self.rows, labels, self.reference, curves=self.curves, measure=self.experiment.measure)

    @property
    def baselines(self) -> dict[str, str]:
        """The settings, in words, of each codec and denoiser that the banks are compared with."""
        names = [series.label for series in self.series if series.entry is None]
        return {name: BASELINE_METHOD if name == DENOISER else BASELINES[name].method for name in names}

    @property
    def versions(self) -> dict[str, str | None]:
        """The versions of subband, its libraries and its source files."""
        return {**library_versions(), "code": code_version()}


def write_results(results: Results, out: Path) -> None:
    """Write `results.csv` and `results.json` in the folder `out`."""
    write_text(out / "results.csv", csv_text(results.rows))
    designs = {
        label: {"fingerprint": design.fingerprint, "metrics": design.metrics, "design": to_data(design.scheme)}
        for label, design in results.designs.items()
        if design.scheme
    }
    settings = {**dict(results.experiment), "images": list(map(str, results.experiment.images))}
    sections = {
        "format": FORMAT,
        "version": VERSION,
        "versions": results.versions,
        "settings": {**to_data(settings), "reference": results.reference},
        "codecs": results.baselines,
        "curves": [asdict(curve) for curve in results.curves],
        "designs": designs,
        "images": [{"name": source.name, "path": source.path, "sha256": source.sha256} for source in results.sources],
        "skipped": results.skipped,
        "summary": [asdict(line) for line in results.summary.lines],
        "rows": results.rows,
    }
    lines = (f"  {json.dumps(key)}: {_section(value)}" for key, value in sections.items())
    write_text(out / "results.json", "{\n" + ",\n".join(lines) + "\n}\n")


def _section(value: Any) -> str:
    """JSON with each item of a list on a line of its own, so that two runs can be compared by `diff`."""
    if isinstance(value, list) and value:
        return "[\n    " + ",\n    ".join(map(_json, value)) + "\n  ]"
    return _json(value)


def _json(value: Any) -> str:
    return json.dumps(_strict(value), allow_nan=False)


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fsencode(value).decode(errors="replace")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def csv_text(rows: list[Row]) -> str:
    """The rows as CSV in which a spreadsheet finds no formula and reads every script rightly."""
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(rows[0])
    writer.writerows([_cell(value) for value in row.values()] for row in rows)
    # Without the mark, Excel reads the file in a legacy code page.
    return file.getvalue() if file.getvalue().isascii() else "\ufeff" + file.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))):
        return "'" + value
    return value
