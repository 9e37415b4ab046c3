"""The grid of an experiment: every curve to be measured, and the task behind each point of it."""

import itertools
from dataclasses import astuple, dataclass, replace
from typing import Any

from subband.filters.bank import Synthesis
from subband.pipeline.batch.cache import Cache
from subband.pipeline.batch.runner import CachedTask
from subband.pipeline.evaluation.baselines import BASELINES
from subband.pipeline.evaluation.designs import Design
from subband.pipeline.evaluation.entries import BankEntry
from subband.pipeline.evaluation.experiment import Experiment
from subband.pipeline.evaluation.sources import InputImage
from subband.pipeline.evaluation.trials import Target, Trial, baseline_trial, coder_trial, transform_trial
from subband.text import check_choice


@dataclass(frozen=True)
class Series:
    """A bank at one depth, boundary and synthesis, or a codec: one curve, and one line of the summary."""

    label: str
    bank: str
    targets: tuple[Target, ...]
    entry: BankEntry | None = None
    levels: int | None = None
    boundary: Any = None
    synthesis: Any = None


def list_series(experiment: Experiment, entries: list[BankEntry]) -> list[Series]:
    rates = [Target(bpp=rate) for rate in sorted(experiment.bpp)]
    lossless = [Target(lossless=True)] * experiment.lossless
    targets = [*rates, *(Target(keep=share) for share in sorted(experiment.keep)), *lossless] or [Target()]
    series = []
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
        series.append(Series(name, name, (*rates, *lossless * bool(BASELINES[name].lossless))))
    return series


def choose_reference(experiment: Experiment, series: list[Series]) -> str:
    """The curve that BD-rates are taken against: the one named, or the first codec, or `cdf97`, or the first bank."""
    firsts = {each.bank: each.label for each in reversed(series)} | {each.label: each.label for each in series}
    if experiment.reference is not None:
        check_choice("reference", experiment.reference, firsts)
    return next(
        firsts[name] for name in (experiment.reference, *experiment.codecs, "cdf97", series[0].bank) if name in firsts
    )


@dataclass(frozen=True)
class TrialGrid:
    """`designs` maps each bank's label to its design."""

    experiment: Experiment
    designs: dict[str, Design]
    cache: Cache

    def task(self, source: InputImage, series: Series, target: Target) -> CachedTask | None:
        """The task behind a row; None if its bank could not be made."""
        if series.entry is None:
            return self._task(baseline_trial, source, Trial(series.bank, target), None, source.illustrated)
        return self._bank_task(source, series, target, series.synthesis, source.illustrated)

    def round_trips(self, source: InputImage, series: Series) -> dict[Synthesis, CachedTask]:
        """The unquantised passes whose errors, coding gain and mosaic go with every row of a bank."""
        if series.entry is None or self.designs[series.bank].scheme is None:
            return {}
        shown: dict[Synthesis, bool] = {"exact": True, "paper": Target() in series.targets}
        tasks = {s: self._bank_task(source, series, Target(), s, source.illustrated and shown[s]) for s in shown}
        return {synthesis: task for synthesis, task in tasks.items() if task}

    def _bank_task(
        self, source: InputImage, series: Series, target: Target, synthesis: Synthesis, pictures: bool
    ) -> CachedTask | None:
        design = self.designs[series.bank]
        method = design.scheme or design.entry.source
        if not (design.scheme or isinstance(method, str)):
            return None
        if design.scheme and not any(bank.has_paper_synthesis for bank in design.scheme.banks()):
            synthesis = "exact"
        trial = Trial(
            method, target, series.levels, series.boundary, synthesis, supporting=target not in series.targets
        )
        if target.coded:
            return self._task(coder_trial, source, replace(trial, fast=self.experiment.fast), design, pictures)
        return self._task(transform_trial, source, replace(trial, tile=self.experiment.tile), design, pictures)

    def _task(
        self, function: Any, source: InputImage, trial: Trial, design: Design | None, pictures: bool
    ) -> CachedTask:
        # A coded file may hold its bank's name, which then counts in the rate.
        method = f"{design.fingerprint} {design.scheme.name}" if design and design.scheme else trial.method
        settings = astuple(replace(trial, method=method))
        entry = self.cache.measurement(function.__name__, source.sha256, source.peak, settings)
        return CachedTask(entry, function, (source, trial, pictures), pictures, source.large)
