"""What banks and trees share: a name, a default depth, rounding and storage."""

from __future__ import annotations

import dataclasses
import os
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from subband.filters.coefficients import whole_number
from subband.filters.design_data import SINCE_VERSION_2
from subband.filters.design_file import write_design
from subband.filters.limits import MOST_LEVELS
from subband.filters.registry import FAMILIES, look_up
from subband.filters.values import Value, changed, content, is_own, snapshot, state


@dataclass(eq=False, repr=False)
class Scheme(Value):
    """What `decompose` runs: a `Bank`, repeated on its own lowpass, or a `Tree` of banks.

    A subclass is a dataclass that sets `family`. Its fields are what a design file stores. Two schemes are equal if
    they have the same class, name and contents.
    """

    family: ClassVar[str]
    families: ClassVar[Mapping[str, type[Scheme]]] = FAMILIES

    name: str = field(default="", kw_only=True)
    recipe: dict[str, Any] = field(default_factory=dict, kw_only=True, repr=False)
    default_levels: int | None = field(default=None, kw_only=True, repr=False, metadata=SINCE_VERSION_2)

    def __init_subclass__(cls) -> None:
        if "family" in vars(cls):
            FAMILIES.register(cls.family, cls)

    def __post_init__(self) -> None:
        self.name = self.name or self.family
        self.default_levels = _depth(self.default_levels)

    @abstractmethod
    def level(self, number: int) -> Any:
        """The `Split` that level `number` (1 is the finest) makes of its input; None if there is no such level."""

    @abstractmethod
    def banks(self) -> list[Any]:
        """The distinct banks that it is built from."""

    def rounded(self, bits: int) -> Self:
        """The same structure with fixed-point coefficients.

        Parameters
        ----------
        bits : int
            The word length, from 2 to 53: a sign and `bits` − 1 binary places.

        Returns
        -------
        Bank or Tree

        Raises
        ------
        ValueError
            If rounding makes a filter unstable, or the family has nothing to round.

        Examples
        --------
        >>> as_scheme("cdf97").rounded(4).steps.ravel().tolist()
        [-1.625, 0.0, 0.875, 0.5]
        """
        labels = {"name": f"{self.name}-{bits}bit", "recipe": {**self.recipe, "bits": bits}}
        try:
            return self._replaced(**labels, **self.rounded_fields(bits))
        except ValueError as error:
            raise ValueError(f"{self.name} rounded to {bits} bits: {error}") from None

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        """The fields that `rounded` replaces."""
        raise ValueError(f"{self.family} banks have no coefficients to round")

    def _replaced(self, **fields: Any) -> Self:
        """`dataclasses.replace` that keeps what `variant` has set."""
        other = dataclasses.replace(self, **fields)
        if not is_own(type(self)):
            return other
        usual = state(dataclasses.replace(self))
        return changed(other, {name: item for name, item in state(self).items() if _differs(item, usual.get(name))})

    def variant(self, **attributes: Any) -> Self:
        """A copy with other settings, such as `default_levels`.

        Parameters
        ----------
        **attributes
            The settings. Coefficients are not checked here, so change those with `dataclasses.replace`. A bank with
            a setting that is not one of its fields runs, but cannot be stored.

        Returns
        -------
        Bank or Tree

        Examples
        --------
        >>> as_scheme("cdf97").variant(default_levels=3)
        <cdf97: lifting, 4 channels on [[2, 0], [0, 2]], 3 levels>
        """
        _depth(attributes.get("default_levels"))
        other = changed(snapshot(self), attributes)
        if not attributes.keys() <= self.__dataclass_fields__.keys():
            # What a user's class has worked out in private may not hold in another placement.
            for name in [name for name in state(other) if name.startswith("_") and name not in attributes]:
                del vars(other)[name]
        return other

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a design file that `load_bank` reads.

        Parameters
        ----------
        path : str or path
            The JSON file. It appears whole or not at all.

        Raises
        ------
        ValueError
            If the bank that would be read back is not this one, as for a subclass with no `family` of its own.

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     as_scheme("qqmf").save(f"{folder}/mine.json")
        ...     as_scheme(f"{folder}/mine.json") == as_scheme("qqmf")
        True
        """
        write_design(self, path)

    @abstractmethod
    def _summary(self) -> str:
        """Its structure in a few words."""

    @abstractmethod
    def _behaviour(self) -> list[Any]:
        """Numbers and arrays that two schemes of one class share only if they do the same."""

    def __repr__(self) -> str:
        depth = f", {self.default_levels} level{'s' * (self.default_levels != 1)}" * (self.default_levels is not None)
        return f"<{self.name}: {getattr(self, 'family', type(self).__name__)}, {self._summary()}{depth}>"


BankLike = Scheme | str | os.PathLike[str] | Mapping[str, Any]


def as_scheme(bank: BankLike) -> Scheme:
    """`load_bank`, for the modules that the catalogue is built on."""
    scheme: Scheme = bank if isinstance(bank, Scheme) else look_up(bank)
    return scheme


def _depth(levels: int | None) -> int | None:
    return None if levels is None else whole_number("default_levels", levels, 0, MOST_LEVELS)


def _differs(one: Any, other: Any) -> bool:
    return content(one) != content(other)
