"""Turning an experiment's entries into banks: each recipe is designed once, and each design measured once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from subband.filters import filter_metrics
from subband.filters.catalogue import load_bank
from subband.filters.design_data import fingerprint, from_data, to_data
from subband.filters.exchange.diagnosis import reconstruction_fault
from subband.filters.scheme import Scheme
from subband.pipeline.batch.cache import Cache, Entry, Record
from subband.pipeline.batch.runner import CachedTask, Runner
from subband.pipeline.evaluation.entries import BankEntry, Recipe, map_banks


@dataclass(frozen=True)
class Design:
    """An entry's bank. `scheme` is None if the coder chooses it, if making it failed, or in a dry run.

    `fault` says what is wrong with filters that do not reconstruct.
    """

    entry: BankEntry
    scheme: Scheme | None = None
    fingerprint: str | None = None
    error: str | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    fault: str | None = None


def make_designs(entries: list[BankEntry], cache: Cache, runner: Runner) -> list[Design]:
    """A design for each entry, with its filter metrics."""

    def place(recipe: Recipe) -> Entry:
        return cache.design("recipe", to_data(recipe.options))

    recipes = [recipe for entry in entries for recipe in entry.recipes()]
    made = runner.run("Designing", [CachedTask(place(recipe), _design, (recipe,)) for recipe in recipes])
    built = [_built(entry, [made.get(place(recipe)) for recipe in entry.recipes()]) for entry in entries]
    places = [cache.design("metrics", design.fingerprint) for design in built]
    tasks = [
        CachedTask(at, _metrics, (design.scheme,)) for at, design in zip(places, built, strict=True) if design.scheme
    ]
    measured = runner.run("Measuring filters", tasks)
    records = (measured.get(at, {}) for at in places)
    return [
        replace(design, metrics=record.get("metrics", {}), fault=record.get("fault"))
        for design, record in zip(built, records, strict=True)
    ]


def _design(_: Entry, recipe: Recipe) -> Record:
    from subband.filters.design.recipes import design_bank

    return {"design": to_data(design_bank(recipe.options))}


def _metrics(_: Entry, scheme: Scheme) -> Record:
    return {"metrics": filter_metrics(scheme), "fault": reconstruction_fault(scheme)}


def _built(entry: BankEntry, records: list[Any]) -> Design:
    if isinstance(entry.source, str) or None in records:
        return Design(entry)
    if errors := [record["error"] for record in records if "error" in record]:
        return Design(entry, error=errors[0])
    designed = (from_data(record["design"]) for record in records)
    scheme = load_bank(map_banks(entry.source, lambda bank: next(designed) if isinstance(bank, Recipe) else bank))
    try:
        scheme = scheme if entry.bits is None else scheme.rounded(entry.bits)
    except ValueError as error:
        return Design(entry, error=str(error))
    return Design(entry, scheme, fingerprint(scheme))
