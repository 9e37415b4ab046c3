"""Running an experiment, from its settings to its rows."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from subband.datasets.errors import ImageError
from subband.datasets.finding import ImageFile
from subband.datasets.reading import image_shape
from subband.filters.bank import Scheme
from subband.pipeline.batch.cache import Cache
from subband.pipeline.batch.runner import Runner
from subband.pipeline.evaluation.designs import make_designs
from subband.pipeline.evaluation.entries import read_entries
from subband.pipeline.evaluation.experiment import Experiment
from subband.pipeline.evaluation.gallery import publish_pictures
from subband.pipeline.evaluation.grid import Series, TrialGrid, choose_reference, list_series
from subband.pipeline.evaluation.output import CACHE, check_folder, prepare_folder
from subband.pipeline.evaluation.results import Results, write_results
from subband.pipeline.evaluation.rows import Point, make_rows
from subband.pipeline.evaluation.sources import find_inputs, read_sources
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
    """An experiment that has been checked against its images and its output folder. Nothing is written yet."""

    def __init__(self, experiment: Experiment, out: str | os.PathLike[str]) -> None:
        self.experiment, self.out = experiment, Path(out)
        entries = read_entries(experiment)
        self._entries, self._series = entries, list_series(experiment, entries)
        self._reference = choose_reference(experiment, self._series)
        self._found = find_inputs(experiment)
        named = [experiment.file, *(experiment.folder / b for b in experiment.banks if isinstance(b, str))]
        check_folder(self.out, [*(file.path for file in self._found.images), *filter(None, named)])
        self._check_depths({entry.label: entry.source for entry in entries})
        self._cache = Cache(self.out / CACHE)

    def count(self) -> Work:
        """The work to be done, found without doing or writing any of it."""
        batch = Runner(dry=True)
        _, points = self._points(batch)
        done = batch.run(_MEASURING, [task for point in points for task in point.tasks])
        left = sum(not point.task or any(task.entry not in done for task in point.tasks) for point in points)
        found = self._found
        return Work(
            len(found.images), len(self._series), len(points), left, batch.needed["Designing"], len(found.skipped)
        )

    def measure(self, batch: Runner) -> Results:
        """Compute what the cache lacks, and write `results.csv`, `results.json` and the pictures."""
        prepare_folder(self.out)
        self._cache.sweep()
        grid, points = self._points(batch)
        records = batch.run(_MEASURING, [task for point in points for task in point.tasks])
        results = Results(
            experiment=self.experiment,
            reference=self._reference,
            series=self._series,
            designs=grid.designs,
            sources=self._sources,
            skipped=self._found.skipped,
            rows=make_rows(self._sources, points, grid.designs, records),
            gallery=publish_pictures(points, records, self.out),
            reused=sum(bool(p.task) and all(task.entry in batch.reused for task in p.tasks) for p in points),
        )
        write_results(results, self.out)
        return results

    def _points(self, batch: Runner) -> tuple[TrialGrid, list[Point]]:
        designs = {design.entry.label: design for design in make_designs(self._entries, self._cache, batch)}
        self._check_depths({label: design.scheme for label, design in designs.items() if design.entry.recipes()})
        self._sources = read_sources(self._found.images, self.experiment, self._cache, batch)
        grid, points = TrialGrid(self.experiment, designs, self._cache), []
        for source in self._sources:
            for series in self._series if "error" not in source.facts else ():
                trips = grid.round_trips(source, series)
                points += [Point(source, series, t, grid.task(source, series, t), trips) for t in series.targets]
        return grid, points

    def _check_depths(self, banks: dict[str, object]) -> None:
        for series in self._series:
            if series.levels is not None and isinstance(scheme := banks.get(series.bank), Scheme):
                _check_depth(scheme, series, self._found.images)


def _check_depth(scheme: Scheme, series: Series, files: list[ImageFile]) -> None:
    """A depth that no image can take is a wrong call. One that only some cannot gives error rows."""
    refusals = {}
    for file in files:
        with suppress(ImageError):
            shape = image_shape(file.path)[:2]
            try:
                make_plan(scheme, shape, np.dtype(float), levels=series.levels, boundary=series.boundary)
            except ValueError as error:
                refusals[min(shape)] = f"{file.name}: {error}"
            else:
                return
    if refusals:
        raise ValueError(refusals[max(refusals)])
