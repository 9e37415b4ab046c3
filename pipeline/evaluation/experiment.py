"""What an experiment is: its settings, from a TOML file or a mapping, checked before any work is done."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError, model_validator

from subband.filters.bank import SYNTHESES
from subband.pipeline.evaluation.baselines import BASELINES
from subband.pipeline.transform.stage import BOUNDARIES
from subband.text import check_choice, read_text

VERSION = 1

_Item = TypeVar("_Item")


def _plain(value: Any) -> Any:
    """What Python users pass for lists and numbers, as the lists and numbers that a file would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _listed(value: Any) -> list[Any]:
    """One value stands for a list of it, and a repeated value counts once."""
    items = value if isinstance(value, list) else [value]
    return [item for index, item in enumerate(items) if item not in items[:index]]


Several = Annotated[list[_Item], BeforeValidator(_listed)]
Depths = Several[Annotated[int, Field(ge=0)]]
_Text = Annotated[str, BeforeValidator(lambda value: os.fspath(value) if isinstance(value, os.PathLike) else value)]


class Experiment(BaseModel):
    """The keys of an experiment file. `docs/experiments.md` describes them."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    version: int = VERSION
    title: str = "Filter banks compared"
    images: Several[_Text] = []
    banks: Several[Any] = []
    codecs: Several[str] = []
    reference: str | None = None
    levels: Depths = []
    boundaries: Several[str] = Field(["symmetric"], min_length=1)
    syntheses: Several[str] = Field(["exact"], min_length=1)
    bpp: Several[Annotated[float, Field(gt=0)]] = []
    keep: Several[Annotated[float, Field(gt=0, le=1)]] = []
    lossless: bool = False
    fast: bool = False
    pictures: Annotated[int, Field(ge=0)] | Literal["all"] = 4
    peak: Annotated[float, Field(gt=0)] | None = None
    max_pixels: Annotated[int, Field(ge=1)] | None = None
    tile: Annotated[int, Field(ge=16, le=2**20)] | None = None

    _file: Path | None = PrivateAttr(None)

    @property
    def file(self) -> Path | None:
        return self._file

    @property
    def folder(self) -> Path:
        """What paths are relative to."""
        return self._file.parent if self._file else Path()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.version != VERSION:
            raise ValueError(f"experiment format {self.version} is not one that this release reads ({VERSION})")
        for kind, names, valid in (
            ("codec", self.codecs, BASELINES),
            ("boundary", self.boundaries, BOUNDARIES),
            ("synthesis", self.syntheses, SYNTHESES),
        ):
            for name in names:
                check_choice(kind, name, valid)
        if not self.images:
            raise ValueError('no images are named; add, say, images = ["photos"] or images = ["sample:*"]')
        if not (self.banks or self.codecs):
            raise ValueError('no banks or codecs are named; add, say, banks = ["qqmf", "cdf97"]')
        for name in self.codecs:
            if not self.bpp and not (self.lossless and BASELINES[name].lossless):
                raise ValueError(f"the codec {name} needs a rate; add --bpp 0.5 (in a file, bpp = [0.5])")
        return self


def load_experiment(source: str | os.PathLike[str] | Mapping[str, Any]) -> Experiment:
    """The experiment in a TOML file, or in a mapping with the same keys."""
    if isinstance(source, Mapping):
        return _checked(source)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"an experiment is the path of a TOML file or a mapping, not {source!r}")
    path = Path(source)
    text = read_text(path)
    try:
        experiment = _checked(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        advice = "; put a Windows path in single quotes" if "\\" in text else ""
        raise ValueError(f"{path}: not valid TOML: {error}{advice}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None
    experiment._file = path
    return experiment


def _checked(keys: Mapping[str, Any]) -> Experiment:
    for key in keys:
        check_choice("key", key, Experiment.model_fields)
    try:
        return Experiment.model_validate(_plain(keys))
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        raise ValueError(f"{first['loc'][0]}: {cause}; got {first['input']!r}" if first["loc"] else cause) from None
