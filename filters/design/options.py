"""The options of the designers: their types, their checks, and the recipe that records them."""

from __future__ import annotations

import functools
import inspect
import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, create_model

from subband.filters.bank import Bank
from subband.text import check_choice

_Options = ParamSpec("_Options")
_Bank = TypeVar("_Bank", bound=Bank)

_MULTIPLE_OF_PI = re.compile(r"(?P<times>[^p]*?)\*?pi(?:/(?P<over>.+))?")


def _plain(value: Any) -> Any:
    """`value` without NumPy's types. Pydantic would read True as 1, so booleans are refused here."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _radians(value: Any) -> Any:
    if not isinstance(value, str):
        return _plain(value)
    text = value.lower().replace("π", "pi").replace(" ", "")
    try:
        if match := _MULTIPLE_OF_PI.fullmatch(text):
            return float(match["times"] or 1) * math.pi / float(match["over"] or 1)
        return float(text)
    except (ValueError, ZeroDivisionError):
        raise ValueError("expected radians, or a multiple of π such as 0.8pi or pi/3") from None


def _cap(value: Any) -> Any:
    # TOML and the command line have no null.
    return None if value is None or str(value).lower() in ("none", "inf") else _radians(value)


def _pair(value: Any) -> Any:
    value = _plain(value)
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError("expected one value or two")
    return value


Whole = Annotated[int, BeforeValidator(_plain)]
Radians = Annotated[float, BeforeValidator(_radians)]
Frequency = Annotated[Radians, Field(ge=1e-3)]
Frequencies = Annotated[tuple[Frequency, Frequency], BeforeValidator(_pair)]
WholePair = Annotated[tuple[Whole, Whole], BeforeValidator(_pair)]
Weight = Annotated[float, BeforeValidator(_plain), Field(ge=1e-9, le=1e12)]
Ridge = Annotated[float, BeforeValidator(_plain), Field(ge=0, le=1e3)]
Cap = Annotated[Annotated[float, Field(ge=1e-6, le=math.pi)] | None, BeforeValidator(_cap)]
GridSize = Annotated[Whole, Field(ge=4, le=1024)]
Bits = Annotated[Whole, Field(ge=2, le=53)]


def check_range(name: str, values: Collection[int], lowest: int, highest: int) -> None:
    if not all(lowest <= value <= highest for value in values):
        raise ValueError(f"{name} must be from {lowest} to {highest}, not {', '.join(map(str, values))}")


def check_edge(name: str, edge: float, limit: float) -> None:
    if edge >= limit:
        raise ValueError(
            f"{name} of {edge / math.pi:.4g}π makes the passband and stopband overlap; keep it under "
            f"{limit / math.pi:g}π (edges are radians, or multiples of π such as 0.4pi)"
        )


@dataclass(frozen=True)
class Designer:
    """A family's design function, with what is needed to check a recipe without running it."""

    family: str
    function: Callable[..., Bank]
    model: type[BaseModel]
    methods: Mapping[str, Collection[str]]
    check: Callable[[Any], None]

    def options(self, given: Mapping[str, Any]) -> BaseModel:
        """All the options, checked, with defaults for those not given."""
        for key in given:
            check_choice(f"{self.family} option", key, self.model.model_fields)
        if "method" in given:
            check_choice(f"{self.family} method", given["method"], self.methods)
        try:
            options = self.model.model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ").replace("Input should be", "expected")
            place = ".".join(part for part in first["loc"] if isinstance(part, str))
            raise ValueError(f"{place}: {cause}; got {first['input']!r}") from None
        for key in self._unused(options):
            if getattr(options, key) != self.model.model_fields[key].default:
                users = " or ".join(method for method, keys in self.methods.items() if key in keys)
                raise ValueError(f"{key} has no effect on the {vars(options)['method']} method; it applies to {users}")
        self.check(options)
        return options

    def design(self, given: Mapping[str, Any]) -> Bank:
        options = self.options(given)
        bank = self.function(**dict(options))
        unused = self._unused(options) | ({"bits"} if vars(options)["bits"] is None else set())
        bank.recipe = {"family": self.family, **options.model_dump(mode="json", exclude=unused)}
        return bank.rounded(bank.recipe["bits"]) if "bits" in bank.recipe else bank

    def _unused(self, options: BaseModel) -> set[str]:
        return set().union(*self.methods.values()) - set(self.methods[vars(options)["method"]])


DESIGNERS: dict[str, Designer] = {}


def designer(
    family: str, *, methods: Mapping[str, Collection[str]], check: Callable[[Any], None]
) -> Callable[[Callable[_Options, _Bank]], Callable[_Options, _Bank]]:
    """Register a design function, whose signature is then the one statement of its options' types and defaults.

    The function gets checked options, and its bank gets a recipe and is rounded to `bits`. `methods` lists, for each
    method, the options that not every method uses. `check` raises ValueError for options that do not go together.
    """

    def register(function: Callable[_Options, _Bank]) -> Callable[_Options, _Bank]:
        parameters = inspect.signature(function).parameters
        fields: dict[str, Any] = {name: (field.annotation, field.default) for name, field in parameters.items()}
        model = create_model(family, __config__=ConfigDict(allow_inf_nan=False, defer_build=True), **fields)
        DESIGNERS[family] = Designer(family, function, model, methods, check)

        @functools.wraps(function)
        def design(*arguments: _Options.args, **options: _Options.kwargs) -> Any:
            if arguments:
                raise TypeError(f"{function.__name__} takes its options by keyword only")
            return DESIGNERS[family].design(options)

        # The annotations hold the checks, and would fill a screen of `help`.
        plain = [parameter.replace(annotation=inspect.Parameter.empty) for parameter in parameters.values()]
        vars(design)["__signature__"] = inspect.Signature(plain)
        return design

    return register
