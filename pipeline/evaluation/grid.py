"""The grid of an experiment: every curve to be measured, and the tasks behind each point of it."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable, Iterable
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any

from subband.filters.bank import Synthesis
from subband.pipeline.batch.cache import Cache, Record
from subband.pipeline.batch.runner import CachedTask
from subband.pipeline.evaluation import noise
from subband.pipeline.evaluation.baselines import BASELINES
from subband.pipeline.evaluation.designs import Design
from subband.pipeline.evaluation.entries import DENOISER, BankEntry
from subband.pipeline.evaluation.experiment import Experiment
from subband.pipeline.evaluation.originals import Originals
from subband.pipeline.evaluation.sources import InputImage
from subband.pipeline.evaluation.targets import Target
from subband.pipeline.evaluation.trials import Method, SharedWork, Trial, baseline_trial, coder_trial, transform_trial
from subband.text import check_choice


@dataclass(frozen=True)
class Series:
    """A bank at one depth, boundary and synthesis, or a baseline: one curve, and one line of the summary."""

    label: str
    bank: str
    targets: tuple[Target, ...]
    entry: BankEntry | None = None
    levels: int | None = None
    boundary: Any = None
    synthesis: Any = None


def list_series(experiment: Experiment, entries: list[BankEntry]) -> list[Series]:
    """The banks' series, and then the baselines', each with the targets that it can be measured at."""
    targets, series = experiment.targets, []
    for entry in entries:
        depths: list[int | None] = [*dict.fromkeys(entry.levels or experiment.levels)] or [None]
        wanted = tuple(target for target in targets if target.coded or not isinstance(entry.source, str))
        for levels, boundary, synthesis in itertools.product(depths, experiment.boundaries, experiment.syntheses):
            parts = [f"{levels} level{'s' * (levels != 1)}"] * (len(depths) > 1)
            parts += [boundary] * (len(experiment.boundaries) > 1)
            parts += [f"{synthesis} synthesis"] * (len(experiment.syntheses) > 1)
            label = ", ".join([entry.label, *parts])
            series.append(Series(label, entry.label, wanted, entry, levels, boundary, synthesis))
    for name in experiment.codecs:
        series.append(Series(name, name, tuple(target for target in targets if target.kind in BASELINES[name].targets)))
    if experiment.noise and noise.has_baseline():
        series.append(Series(DENOISER, DENOISER, tuple(target for target in targets if target.noise)))
    elif experiment.noise:
        warnings.warn(f"the baseline {DENOISER} needs PyWavelets; install 'subband[pywt]'", stacklevel=1)
    return series


def choose_reference(experiment: Experiment, series: list[Series], curves: Iterable[str]) -> str:
    """The curve that BD-rates are taken against: the one named, or the first codec, or `cdf97`, or the first bank."""
    firsts = {each.bank: each.label for each in reversed(series)} | {each.label: each.label for each in series}
    firsts |= {name: name for name in curves}
    if experiment.reference is not None:
        check_choice("reference", experiment.reference, firsts)
    # A BD-rate needs rates, which a codec that takes only an error bound does not have.
    codecs = [name for name in experiment.codecs if not experiment.bpp or "bpp" in BASELINES[name].targets]
    denoiser = [DENOISER] * all(target.noise for target in experiment.targets)
    preferred = experiment.reference, *codecs, *denoiser, "cdf97", series[0].bank
    return next(firsts[name] for name in preferred if name in firsts)


@dataclass(frozen=True)
class Point:
    """A row that is yet to be measured.

    Attributes
    ----------
    planes : list of CachedTask
        A task for each of the source's planes; none if the bank could not be made.
    round_trips : dict
        For each synthesis, likewise, the unquantised passes whose errors go with every row of a named bank.
    """

    source: InputImage
    series: Series
    target: Target
    planes: list[CachedTask]
    round_trips: dict[Synthesis, list[CachedTask]]

    @property
    def tasks(self) -> list[CachedTask]:
        """All that the row depends on."""
        return [*itertools.chain(*self.round_trips.values()), *self.planes]


def ordered_tasks(points: list[Point]) -> list[CachedTask]:
    """The points' tasks, a plane at a time, so that a plane is read once for all its rows."""
    tasks = []
    for _, group in itertools.groupby(points, lambda point: point.source.name):
        lists = [each for point in group for each in (*point.round_trips.values(), point.planes) if each]
        tasks += [task for plane in zip(*lists, strict=True) for task in plane]
    return tasks


class TrialGrid:
    """Makes the points of an experiment. `designs` maps each bank's label to its design."""

    def __init__(self, experiment: Experiment, designs: dict[str, Design], cache: Cache) -> None:
        self._experiment, self._designs, self._cache = experiment, designs, cache
        self._originals = Originals()
        self._groups: dict[tuple[Any, ...], Callable[[], SharedWork]] = {}

    def points(self, source: InputImage, series: Series) -> list[Point]:
        """A point for each of the series' targets."""
        design = self._designs[series.bank] if series.entry else None
        if design and not (design.scheme or isinstance(design.entry.source, str)):
            return [Point(source, series, target, [], {}) for target in series.targets]
        trips: dict[Synthesis, list[CachedTask]] = {}
        if design and design.scheme:
            plain = Target() in series.targets
            trips["exact"] = self._tasks(source, series, Trial(Target(), "exact", not plain), pictures=True)
            trips["paper"] = self._tasks(source, series, Trial(Target(), "paper", not plain), pictures=plain)
        trials = (Trial(target, series.synthesis or "exact") for target in series.targets)
        return [Point(source, series, trial.target, self._tasks(source, series, trial), trips) for trial in trials]

    def _tasks(self, source: InputImage, series: Series, trial: Trial, *, pictures: bool = True) -> list[CachedTask]:
        design = self._designs[series.bank] if series.entry else None
        scheme, experiment = design.scheme if design else None, self._experiment
        bank = scheme or (design.entry.source if design else series.bank)
        method = Method(bank, series.levels, series.boundary or "symmetric", experiment.tile, experiment.fast)
        if trial.target.noise or (scheme and not any(each.has_paper_synthesis for each in scheme.banks())):
            trial = replace(trial, synthesis="exact")
        function: Callable[..., Record]
        # Beside the bank, its depth and the trial, each kind of row depends on settings of its own.
        settings: tuple[Any, ...]
        if trial.target.noise:
            function, settings, trial = noise.noise_trial, (), replace(trial, seed=experiment.seed)
        elif design is None:
            function, settings = baseline_trial, ()
        elif trial.target.coded:
            function, settings = coder_trial, (method.boundary, method.fast)
        else:
            function, settings = transform_trial, (method.boundary, method.tile)
        identity = design.fingerprint if design and scheme else bank
        inputs = function.__name__, source.sha256, source.peak, identity, method.levels, settings, astuple(trial)
        tasks = []
        for plane in source.planes:
            shared = partial(SharedWork, self._originals, source, plane, method)
            group = self._groups.setdefault((source.name, plane, series.bank, method.levels, method.boundary), shared)
            drawn = pictures and source.illustrated and plane == source.facts.get("shown", 0)
            entry = self._cache.measurement(*inputs, plane)
            tasks.append(CachedTask(entry, function, (trial, drawn), drawn, source.large, group))
        return tasks
