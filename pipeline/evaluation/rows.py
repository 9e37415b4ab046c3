"""The rows of results: one for each image, series and setting, all with the same columns."""

from dataclasses import dataclass
from typing import Any

from subband.filters.bank import Synthesis
from subband.filters.design_file import to_data
from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.batch.runner import CachedTask
from subband.pipeline.evaluation.designs import Design
from subband.pipeline.evaluation.grid import Series
from subband.pipeline.evaluation.sources import InputImage
from subband.pipeline.evaluation.trials import Target

Row = dict[str, Any]

COMMON_METRICS = ("stopband_attenuation_db", "peak_phase_error_rad", "stability_margin", "dc_leakage")
COLUMNS = (
    *("series", "image", "bank", "levels", "boundary", "synthesis", "setting", "status", "error"),
    *("bpp", "psnr_db", "ssim", "mse", "max_abs_error", "target_bpp", "keep", "lossless", "bytes", "design_bytes"),
    *("exact_max_abs_error", "exact_psnr_db", "paper_max_abs_error", "paper_psnr_db", "coding_gain_db", "redundancy"),
    *("encode_seconds", "decode_seconds", "family", "chosen_bank", "design_fingerprint"),
    *("width", "height", "channels", "dtype", "peak", "peak_source", "notices", "image_sha256"),
    *COMMON_METRICS,
)


@dataclass(frozen=True)
class Point:
    """A row that is yet to be measured. It has no `task` if its bank could not be made."""

    source: InputImage
    series: Series
    target: Target
    task: CachedTask | None
    round_trips: dict[Synthesis, CachedTask]

    @property
    def tasks(self) -> list[CachedTask]:
        return [*self.round_trips.values(), self.task] if self.task else []


def make_rows(
    sources: list[InputImage], points: list[Point], designs: dict[str, Design], records: dict[Entry, Record]
) -> list[Row]:
    """The rows in the images' order. A file that cannot be read has one row, whatever the banks."""
    by_image: dict[str, list[Row]] = {source.name: [] for source in sources}
    for source in sources:
        if "error" in source.facts:
            by_image[source.name].append(_image_columns(source) | {"status": "error", "error": source.facts["error"]})
    for point in points:
        by_image[point.source.name].append(_row(point, designs.get(point.series.bank), records))
    rows = [row for group in by_image.values() for row in group]
    extra = {key for row in rows for key in row} - set(COLUMNS)
    columns = [*COLUMNS, *sorted(extra, key=lambda key: (key.startswith("parameter_"), key))]
    return [{column: row.get(column) for column in columns} for row in rows]


def _image_columns(source: InputImage) -> Row:
    row: Row = {"image": source.name, "image_sha256": source.sha256 or None}
    if "shape" in (facts := source.facts):
        row |= dict(zip(("height", "width", "channels"), [*facts["shape"], 1], strict=False))
        row |= {key: facts[key] for key in ("dtype", "peak", "peak_source")}
        row["notices"] = "; ".join(facts["notices"]) or None
    return row


def _row(point: Point, design: Design | None, records: dict[Entry, Record]) -> Row:
    series, target = point.series, point.target
    row = _image_columns(point.source) | {"series": series.label, "bank": series.bank, "levels": series.levels}
    row |= {"boundary": series.boundary, "synthesis": series.synthesis, "setting": str(target)}
    row |= {"target_bpp": target.bpp, "keep": target.keep, "lossless": target.lossless}
    if design:
        row |= design.metrics | {"design_fingerprint": design.fingerprint}
        row["family"] = design.scheme.family if design.scheme else None
        for key, value in to_data(design.entry.parameters).items():
            row[f"parameter_{key}"] = value if isinstance(value, int | float | str) else str(value)
    record: Record = records[point.task.entry] if point.task else {"error": design and design.error}
    if "error" in record:
        return row | {"status": "error", "error": record["error"]}
    for synthesis, task in point.round_trips.items():
        trip = records[task.entry]
        row |= {f"{synthesis}_{key}": trip.get(key) for key in ("max_abs_error", "psnr_db")}
        row.setdefault("coding_gain_db", trip.get("coding_gain_db"))
    return row | record.get("metrics", {}) | {key: record[key] for key in COLUMNS if key in record} | {"status": "ok"}
