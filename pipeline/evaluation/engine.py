"""Running an experiment, from its settings to its rows."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from subband.datasets.errors import ImageError
from subband.filters.scheme import Scheme
from subband.pipeline.batch.cache import Cache
from subband.pipeline.batch.runner import Runner
from subband.pipeline.evaluation.curves import load_curves
from subband.pipeline.evaluation.designs import Design, make_designs
from subband.pipeline.evaluation.entries import read_entries
from subband.pipeline.evaluation.experiment import MOST_MEASUREMENTS, Experiment
from subband.pipeline.evaluation.gallery import publish_pictures
from subband.pipeline.evaluation.grid import Point, Series, TrialGrid, choose_reference, list_series, ordered_tasks
from subband.pipeline.evaluation.output import CACHE, check_folder, prepare_folder
from subband.pipeline.evaluation.results import Results, write_results
from subband.pipeline.evaluation.rows import make_rows
from subband.pipeline.evaluation.sources import InputImage, find_inputs, read_sources
from subband.pipeline.transform.plan import make_plan

_MEASURING = "Running"


@dataclass(frozen=True)
class Work:
    """What an experiment involves, and how much of it an earlier run into the same folder has not done."""

    images: int
    series: int
    rows: int
    rows_left: int
    designs_left: int
    skipped: int


class Run:
    """An experiment that has been checked against its images and its output folder. Nothing is written yet.

    Attributes
    ----------
    sources : list of InputImage
        The images that were found.
    series : list of Series
        What is measured on each.
    curves : list of OutsideCurve
        Results from elsewhere, to be shown beside those.
    reference : str
        The series or curve that BD-rates are against.

    Raises
    ------
    ValueError
        A bank, an input or a curve is wrong, there is too much to measure, or `out` holds files that are not ours.
    """

    def __init__(self, experiment: Experiment, out: str | os.PathLike[str]) -> None:
        self.experiment, self.out = experiment, Path(out)
        self._entries = read_entries(experiment)
        self.series = list_series(experiment, self._entries)
        curve_files = [experiment.folder / Path(text).expanduser() for text in experiment.curves]
        self.curves = load_curves(curve_files, taken=[series.label for series in self.series])
        self.reference = choose_reference(experiment, self.series, [curve.name for curve in self.curves])
        self.sources, self._skipped = find_inputs(experiment)
        self._check_size()
        named = [experiment.file, *(experiment.folder / b for b in experiment.banks if isinstance(b, str))]
        self._inputs = list(filter(None, [*(source.path for source in self.sources), *named, *curve_files]))
        check_folder(self.out, self._inputs)
        self._check_depths({entry.label: entry.source for entry in self._entries})
        self._cache = Cache(self.out / CACHE)

    def count(self) -> Work:
        """The work to be done, found without doing or writing any of it."""
        runner = Runner(dry=True)
        _, points = self._points(runner)
        done = runner.run(_MEASURING, ordered_tasks(points))
        left = sum(not point.planes or any(task.entry not in done for task in point.tasks) for point in points)
        designs = runner.needed["Designing"]
        return Work(len(self.sources), len(self.series), len(points), left, designs, len(self._skipped))

    def measure(self, runner: Runner) -> Results:
        """Compute what the cache lacks, and write `results.csv`, `results.json` and the pictures.

        The caller holds `lock_folder` on `out`, if another run may be using it.
        """
        # The folder may have changed during a wait for its lock.
        check_folder(self.out, self._inputs)
        prepare_folder(self.out)
        self._cache.sweep()
        designs, points = self._points(runner)
        records = runner.run(_MEASURING, ordered_tasks(points))
        results = Results(
            experiment=self.experiment,
            reference=self.reference,
            series=self.series,
            curves=self.curves,
            designs=designs,
            sources=self.sources,
            skipped=self._skipped,
            rows=make_rows(self.sources, points, designs, records),
            gallery=publish_pictures(points, records, self.out),
            reused=sum(bool(p.planes) and all(task.entry in runner.reused for task in p.tasks) for p in points),
        )
        write_results(results, self.out)
        return results

    def _points(self, runner: Runner) -> tuple[dict[str, Design], list[Point]]:
        designs = {design.entry.label: design for design in make_designs(self._entries, self._cache, runner)}
        self._check_depths({label: design.scheme for label, design in designs.items() if design.entry.recipes()})
        read_sources(self.sources, self._cache, runner)
        self._check_size()
        grid = TrialGrid(self.experiment, designs, self._cache)
        readable = [source for source in self.sources if "error" not in source.facts]
        return designs, [point for source in readable for each in self.series for point in grid.points(source, each)]

    def _check_size(self) -> None:
        planes, each = sum(len(source.planes) for source in self.sources), sum(len(s.targets) for s in self.series)
        if planes * each > MOST_MEASUREMENTS:
            raise ValueError(
                f"{planes:,} images or planes at {each:,} banks and settings make {planes * each:,} measurements, "
                f"and the limit is {MOST_MEASUREMENTS:,}; split the run"
            )

    def _check_depths(self, banks: dict[str, object]) -> None:
        for series in self.series:
            if series.levels is not None and isinstance(scheme := banks.get(series.bank), Scheme):
                _check_depth(scheme, series, self.sources)


def _check_depth(scheme: Scheme, series: Series, sources: list[InputImage]) -> None:
    """A depth that no image can take is a wrong call. One that only some cannot gives error rows."""
    refusals = {}
    for source in sources:
        with suppress(ImageError):
            shape = source.header_shape()[:2]
            try:
                make_plan(scheme, shape, np.dtype(float), levels=series.levels, boundary=series.boundary)
            except ValueError as error:
                refusals[min(shape)] = f"{source.name}: {error}"
            else:
                return
    if refusals:
        raise ValueError(refusals[max(refusals)])
