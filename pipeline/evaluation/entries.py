"""The `banks` of an experiment: sweeps spelt out, files read and recipes checked, with nothing designed yet."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from subband.filters.catalogue import load_bank, preset_names
from subband.filters.coefficients import whole_number
from subband.filters.scheme import Scheme
from subband.filters.trees.tree import Tree
from subband.pipeline.evaluation.experiment import MOST_SERIES, Experiment
from subband.text import check_choice, unknown

CODER_CHOICES = {"default": None, "auto": "auto"}
"""Names that leave the bank to the coder, and what `encode` takes for each."""

DENOISER = "skimage-wavelet"
"""The label of the baseline in runs with noise."""

_ENTRY_KEYS = ("bank", "name", "bits", "levels", "sweep")
_BANK_FIELDS = ("levels", "fan", "radial")


@dataclass(frozen=True)
class Recipe:
    """A bank that is still to be designed."""

    options: dict[str, Any]


@dataclass(frozen=True)
class BankEntry:
    """`source` is a `Scheme`, a `Recipe`, a tree's mapping that holds them, or one of `CODER_CHOICES`."""

    label: str
    source: Any
    bits: int | None = None
    levels: tuple[int, ...] = ()
    parameters: dict[str, Any] = field(default_factory=dict)

    def recipes(self) -> list[Recipe]:
        """The banks in it that are still to be designed."""
        found: list[Recipe] = []
        map_banks(self.source, lambda bank: found.append(bank) if isinstance(bank, Recipe) else None)
        return found


def map_banks(source: Any, function: Callable[[Any], Any]) -> Any:
    """`source` with `function` applied to it or, if it describes a tree, to each bank in the tree."""
    if isinstance(source, list):
        return [map_banks(item, function) for item in source]
    if not isinstance(source, Mapping) or "coefficients" in source:
        return function(source)
    if "family" not in source:
        inner = {"bank": map_banks(source["bank"], function)} if "bank" in source else {}
        if isinstance(splits := source.get("splits"), Mapping):
            inner["splits"] = {channel: map_banks(split, function) for channel, split in splits.items()}
        return {**source, **inner}
    if issubclass(Scheme.families.get(str(source["family"]), Scheme), Tree):
        return {key: map_banks(value, function) if key in _BANK_FIELDS else value for key, value in source.items()}
    return function(source)


def read_entries(experiment: Experiment) -> list[BankEntry]:
    """One entry for each bank, with labels that differ from each other and from the codecs'."""
    variants = len(experiment.boundaries) * len(experiment.syntheses)
    if (count := variants * sum(_count(given, len(experiment.levels)) for given in experiment.banks)) > MOST_SERIES:
        raise ValueError(
            f"the banks and their sweeps make {count:,} combinations, and the limit is {MOST_SERIES:,}; "
            "sweep fewer values, or split the experiment"
        )
    entries: list[BankEntry] = []
    taken = {*experiment.codecs, *[DENOISER] * bool(experiment.noise)}
    for given in experiment.banks:
        for entry in _swept(given, experiment.folder):
            if isinstance(entry.source, str) and not any(target.coded for target in experiment.targets):
                raise ValueError(
                    f"the bank {entry.source!r} is the coder's choice, and needs --bpp, --max-error or --lossless"
                )
            labels = itertools.chain([entry.label], (f"{entry.label}-{number}" for number in itertools.count(2)))
            entries.append(replace(entry, label=next(label for label in labels if label not in taken)))
            taken.add(entries[-1].label)
    return entries


def _keys_and_sweep(given: Any) -> tuple[dict[str, Any], Mapping[str, list[Any]]]:
    keys = dict(given) if isinstance(given, Mapping) and "coefficients" not in given else {"bank": given}
    sweep = keys.pop("sweep", {})
    if not (isinstance(sweep, Mapping) and all(isinstance(v, list) and v for v in sweep.values())):
        raise ValueError(f"sweep must give a list of values for each key, such as sweep.bits = [8, 12]; got {sweep!r}")
    if twice := keys.keys() & sweep.keys():
        raise ValueError(f"{min(twice)} is both set and swept; remove one of the two")
    return keys, sweep


def _count(given: Any, usual_depths: int) -> int:
    """How many banks and depths an item of `banks` stands for, found without spelling them out."""
    keys, sweep = _keys_and_sweep(given)
    others = math.prod(len(values) for key, values in sweep.items() if key != "levels")
    choices = sweep.get("levels", [keys.get("levels", [])])
    # Beside `family`, the levels are a tree's banks and not depths.
    if "family" in keys or "family" in sweep:
        return others * len(choices) * (usual_depths or 1)
    return others * sum(len(depths) or usual_depths or 1 if isinstance(depths, list) else 1 for depths in choices)


def _swept(given: Any, folder: Path) -> Iterator[BankEntry]:
    keys, sweep = _keys_and_sweep(given)
    for values in itertools.product(*sweep.values()):
        parameters = dict(zip(sweep, values, strict=True))
        entry = _entry({**keys, **parameters}, folder)
        if "bank" in parameters:
            parameters["bank"] = _label(parameters["bank"])
        # These two are in the label already.
        shown = (f"{key}={brief(value)}" for key, value in parameters.items() if key not in ("bank", "family"))
        yield replace(entry, label=" ".join([entry.label, *shown]), parameters=parameters)


def brief(value: Any) -> str:
    """A swept value as it stands in a label."""
    return ",".join(map(brief, value)) if isinstance(value, list) else str(value)


def _entry(keys: dict[str, Any], folder: Path) -> BankEntry:
    name, bits = keys.pop("name", None), keys.pop("bits", None)
    if not isinstance(name, str | None):
        raise ValueError(f"a bank's name must be text, not {name!r}")
    if "family" in keys:
        keys = {"bank": keys}
    for key in keys:
        check_choice("key of a bank", key, (*_ENTRY_KEYS, "family"))
    bank, depths = keys.get("bank"), keys.get("levels", [])
    if isinstance(bank, list | None):
        raise ValueError('each entry of banks needs one bank = "NAME or FILE", or a family and its options')
    levels = tuple(whole_number("levels", n, 0, 10**6) for n in (depths if isinstance(depths, list) else [depths]))
    if isinstance(bank, str) and bank in CODER_CHOICES:
        if bits is not None:
            raise ValueError(f"the bank {bank!r} is the coder's choice and cannot be rounded; name a preset")
        return BankEntry(name or bank, bank, levels=levels)
    entry = BankEntry(name or _label(bank), map_banks(bank, lambda part: _resolved(part, folder)), levels=levels)
    if not entry.recipes():
        entry = replace(entry, source=load_bank(entry.source))
    return entry if bits is None else replace(entry, bits=whole_number("bits", bits, 2, 53))


def _is_named(bank: Any) -> bool:
    return isinstance(bank, str) and (bank in preset_names() or bank.startswith("pywt:"))


def _label(bank: Any) -> str:
    if isinstance(bank, Mapping):
        return str(bank.get("name") or bank.get("family"))
    if isinstance(bank, str | os.PathLike) and not _is_named(bank):
        return os.fsencode(Path(bank).stem).decode(errors="replace")
    return bank.name if isinstance(bank, Scheme) else str(bank)


def _resolved(bank: Any, folder: Path) -> Scheme | Recipe:
    if isinstance(bank, Mapping) and "coefficients" not in bank:
        # The designers bring in much of SciPy, which a run of presets does not need.
        from subband.filters.design.options import DESIGNERS
        from subband.filters.design.recipes import check_recipe

        check_choice("family", bank["family"], [*DESIGNERS, "tree", "directional"])
        check_recipe(bank)
        return Recipe(dict(bank))
    if isinstance(bank, str | os.PathLike) and not _is_named(bank):
        path = folder / Path(bank).expanduser()
        if not (path.is_file() or path.suffix or len(Path(bank).parts) > 1):
            raise unknown("bank", os.fspath(bank), [*preset_names(), *CODER_CHOICES])
        return load_bank(path)
    return load_bank(bank)
