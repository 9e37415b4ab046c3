"""What an experiment is: its settings, from a TOML file or a mapping, checked before any work is done."""

import os
import reprlib
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from subband.filters.bank import SYNTHESES
from subband.pipeline.evaluation.arrays import NamedArray, name_arrays
from subband.pipeline.evaluation.baselines import BASELINES
from subband.pipeline.evaluation.targets import Amount, Target, ascending, checked_amount
from subband.pipeline.transform.stage import BOUNDARIES
from subband.text import check_choice, read_text

VERSION = 1

MOST_SERIES = 10_000
"""The limit on banks, with every combination of their sweeps, depths, boundaries and syntheses; and on any list."""
MOST_MEASUREMENTS = 1_000_000
"""The limit on rows, where a stack counts once for each plane."""

_MEASURES = ("psnr_db", "ssim", "ssim_gaussian", "ms_ssim")
_RATE = "a rate; add --bpp 0.5 (in a file, bpp = [0.5])"
_BOUND = 'an error bound; add --max-error 1% (in a file, max_error = "1%")'

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 200

_Item = TypeVar("_Item")


def _plain(value: Any) -> Any:
    """What Python users pass for lists and numbers, as the lists and numbers that a file would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, range) and value[MOST_SERIES:]:
        raise ValueError(f"{value} has more than {MOST_SERIES:,} values, which is the limit; sweep fewer")
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _listed(value: Any) -> list[Any]:
    """One value stands for a list of it, and a repeated value counts once."""
    items = value if isinstance(value, list) else [value]
    if len(items) > MOST_SERIES:
        raise ValueError(f"the limit is {MOST_SERIES:,} values")
    return [item for index, item in enumerate(items) if item not in items[:index]]


def _image(value: Any) -> str | NamedArray:
    if not isinstance(value, str | NamedArray):
        raise ValueError("expected a path or an array")
    return value


def _measure(value: Any) -> Any:
    """A measure as people write it, such as MS-SSIM or psnr, under its column's name."""
    name = value.lower().replace("-", "_") if isinstance(value, str) else value
    return "psnr_db" if name == "psnr" else name


Several = Annotated[list[_Item], BeforeValidator(_listed)]
Depths = Several[Annotated[int, Field(ge=0)]]
_Amounts = Annotated[list[Annotated[Amount, PlainValidator(checked_amount)]], BeforeValidator(_listed)]
_Text = Annotated[str, BeforeValidator(lambda value: os.fspath(value) if isinstance(value, os.PathLike) else value)]


class Experiment(BaseModel):
    """The keys of an experiment file. `docs/experiments.md` describes them."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)

    version: int = VERSION
    title: str = "Filter banks compared"
    images: list[Annotated[Any, PlainValidator(_image)]] = []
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
    max_error: _Amounts = []
    noise: _Amounts = []
    seed: Annotated[int, Field(ge=0)] = 0
    curves: Several[_Text] = []
    measure: Annotated[str, BeforeValidator(_measure)] = "psnr_db"
    axes: Annotated[list[int | str], Field(min_length=2, max_length=2)] | None = None

    _file: Path | None = PrivateAttr(None)

    @property
    def file(self) -> Path | None:
        """The file that the experiment was read from."""
        return self._file

    @property
    def folder(self) -> Path:
        """What paths are relative to."""
        return self._file.parent if self._file else Path()

    @property
    def targets(self) -> list[Target]:
        """The settings of the rows, in the order in which each series has them."""
        targets = [Target(bpp=rate) for rate in sorted(self.bpp)]
        targets += [Target(max_error=bound) for bound in ascending(self.max_error)]
        targets += [Target(keep=share) for share in sorted(self.keep)]
        targets += [Target(lossless=True)] * self.lossless
        targets += [Target(noise=sigma) for sigma in ascending(self.noise)]
        return list(dict.fromkeys(targets)) or [Target()]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.version != VERSION:
            raise ValueError(f"experiment format {self.version} is not one that this release reads ({VERSION})")
        for kind, names, valid in (
            ("codec", self.codecs, BASELINES),
            ("boundary", self.boundaries, BOUNDARIES),
            ("synthesis", self.syntheses, SYNTHESES),
            ("measure", [self.measure], _MEASURES),
        ):
            for name in names:
                check_choice(kind, name, valid)
        if not self.images:
            raise ValueError('no images are named; add, say, images = ["photos"] or images = ["sample:*"]')
        if not (self.banks or self.codecs):
            raise ValueError('no banks or codecs are named; add, say, banks = ["qqmf", "cdf97"]')
        for name in self.codecs:
            if not any(target.kind in BASELINES[name].targets for target in self.targets):
                raise ValueError(f"the codec {name} needs {_RATE if 'bpp' in BASELINES[name].targets else _BOUND}")
        if self.axes and not any(isinstance(image, NamedArray) for image in self.images):
            raise ValueError("axes is for arrays, and no image is one; a file says itself which axes it has")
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
        return Experiment.model_validate(_plain({**keys, "images": name_arrays(keys.get("images", []))}))
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
        raise ValueError(
            f"{first['loc'][0]}: {cause}; got {_SHORT.repr(first['input'])}" if first["loc"] else cause
        ) from None
