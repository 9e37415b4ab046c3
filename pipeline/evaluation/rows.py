"""The rows of results: one for each image, series and setting, all with the same columns."""

from __future__ import annotations

import math
from statistics import fmean
from typing import Any

from subband.filters.design_data import to_data
from subband.pipeline.batch.cache import Entry, Record
from subband.pipeline.batch.runner import CachedTask
from subband.pipeline.evaluation.designs import Design
from subband.pipeline.evaluation.grid import Point
from subband.pipeline.evaluation.quality import psnr_db
from subband.pipeline.evaluation.sources import InputImage
from subband.pipeline.evaluation.targets import in_units

Row = dict[str, Any]

_FIRST_METRICS = ("stopband_attenuation_db", "peak_phase_error_rad", "stability_margin", "dc_leakage")
COMMON_METRICS = (*_FIRST_METRICS, "stopband_edge", "out_of_band_energy_db", "time_frequency_spread")
COLUMNS = (
    *("series", "image", "bank", "levels", "boundary", "synthesis", "setting", "status", "error"),
    *("bpp", "psnr_db", "ssim", "mse", "max_abs_error", "target_bpp", "keep", "lossless", "bytes", "design_bytes"),
    *("exact_max_abs_error", "exact_psnr_db", "paper_max_abs_error", "paper_psnr_db", "coding_gain_db", "redundancy"),
    *("encode_seconds", "decode_seconds", "family", "chosen_bank", "design_fingerprint"),
    *("width", "height", "channels", "dtype", "peak", "peak_source", "notices", "image_sha256"),
    # New columns go after these, which spreadsheets find by their place.
    *COMMON_METRICS,
    *("ssim_gaussian", "ms_ssim", "equal_terms_bytes", "equal_terms_bpp", "container_bytes", "target_max_error"),
    *("noise_sigma", "noisy_psnr_db", "analysis_seconds", "synthesis_seconds", "denoise_seconds"),
    *("planes", "missing_samples", "data_range", "reconstruction_fault"),
)

_SUMMED = ("bytes", "design_bytes", "equal_terms_bytes", "container_bytes")
_SUMMED_TIMES = ("encode_seconds", "decode_seconds", "denoise_seconds")
_BY_PLANE = ("bpp", "equal_terms_bpp", "redundancy")
_BY_SAMPLE = ("mse", "noisy_mse", "ssim", "ssim_gaussian", "ms_ssim", "coding_gain_db")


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
        row |= {"notices": "; ".join(facts["notices"]) or None, "planes": len(source.planes), "data_range": source.span}
        row["missing_samples"] = math.prod(facts["shape"]) * row["planes"] - sum(facts["known"])
    return row


def _row(point: Point, design: Design | None, records: dict[Entry, Record]) -> Row:
    source, series, target = point.source, point.series, point.target
    row: Row = _image_columns(source) | {"series": series.label, "bank": series.bank, "levels": series.levels}
    row |= {"boundary": series.boundary, "synthesis": series.synthesis, "setting": str(target)}
    row |= {"target_bpp": target.bpp, "keep": target.keep, "lossless": target.lossless}
    for column, amount in {"target_max_error": target.max_error, "noise_sigma": target.noise}.items():
        row[column] = amount and in_units(amount, source.span)
    if design:
        row |= design.metrics | {"design_fingerprint": design.fingerprint, "reconstruction_fault": design.fault}
        row["family"] = design.scheme.family if design.scheme else None
        for key, value in to_data(design.entry.parameters).items():
            row[f"parameter_{key}"] = value if isinstance(value, int | float | str) else str(value)
    record: Record = _pooled(source, point.planes, records) if point.planes else {"error": design and design.error}
    if "error" in record:
        return row | {"status": "error", "error": record["error"]}
    trips = {synthesis: _pooled(source, tasks, records) for synthesis, tasks in point.round_trips.items()}
    for synthesis, trip in trips.items():
        row |= {f"{synthesis}_{key}": trip.get(key) for key in ("max_abs_error", "psnr_db")}
        row.setdefault("coding_gain_db", trip.get("coding_gain_db"))
        if synthesis == series.synthesis:
            row |= {"analysis_seconds": trip.get("encode_seconds"), "synthesis_seconds": trip.get("decode_seconds")}
    if "noisy_mse" in record:
        row["noisy_psnr_db"] = psnr_db(record["noisy_mse"], row["peak"])
    return row | record.get("metrics", {}) | {key: record[key] for key in COLUMNS if key in record} | {"status": "ok"}


def _pooled(source: InputImage, tasks: list[CachedTask], records: dict[Entry, Record]) -> Record:
    """One record for all the planes of a stack. What is not summed or averaged is kept if all planes agree on it."""
    planes = [records[task.entry] for task in tasks]
    if len(planes) == 1:
        return planes[0]
    for index, plane in zip(source.planes, planes, strict=True):
        if "error" in plane:
            return plane if all(other == plane for other in planes) else {"error": f"plane {index}: {plane['error']}"}
    pooled = {key: value for key, value in planes[0].items() if all(plane.get(key) == value for plane in planes)}
    pooled |= {key: sum(plane[key] for plane in planes) for key in (*_SUMMED, *_SUMMED_TIMES) if key in planes[0]}
    pooled |= {key: fmean(plane[key] for plane in planes) for key in _BY_PLANE if key in planes[0]}
    counts = [count for count in source.facts["known"] if count]
    for key in _BY_SAMPLE:
        if known := [(plane[key], n) for plane, n in zip(planes, counts, strict=True) if plane.get(key) is not None]:
            pooled[key] = fmean(*zip(*known, strict=True))
    if "chosen_bank" in planes[0]:
        pooled["chosen_bank"] = ", ".join(dict.fromkeys(plane["chosen_bank"] for plane in planes))
    largest = max(plane["max_abs_error"] for plane in planes)
    return pooled | {"psnr_db": psnr_db(pooled["mse"], source.facts["peak"]), "max_abs_error": largest}
