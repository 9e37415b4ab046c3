"""The interface that every family of banks implements, and the splits that trees are made of."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.coefficients import whole_number
from subband.filters.halo import measure_halo
from subband.filters.kernels import strided_copy
from subband.filters.lattice import Grid, Pair

Synthesis = Literal["exact", "paper"]
SYNTHESES: tuple[Synthesis, ...] = ("exact", "paper")


@dataclass(eq=False)
class Scheme(ABC):
    """What `decompose` runs: a `Bank`, repeated on its own lowpass, or a `Tree` of banks.

    A subclass is a dataclass that sets `family`. Its fields are what a design file stores.
    """

    family: ClassVar[str]
    families: ClassVar[dict[str, type[Scheme]]] = {}

    name: str = field(default="", kw_only=True)
    recipe: dict[str, Any] = field(default_factory=dict, kw_only=True, repr=False)

    def __init_subclass__(cls) -> None:
        if "family" in vars(cls):
            Scheme.families[cls.family] = cls

    def __post_init__(self) -> None:
        self.name = self.name or self.family

    @abstractmethod
    def level(self, number: int) -> Split | None:
        """How level `number` (1 is the finest) splits its input; None if there is no such level."""

    @abstractmethod
    def banks(self) -> list[Bank]:
        """The distinct designs that it is built from."""

    def rounded(self, bits: int) -> Self:
        """The same structure with coefficients of a sign and `bits` − 1 binary places; unstable ones are refused."""
        try:
            return dataclasses.replace(
                self, name=f"{self.name}-{bits}bit", recipe={**self.recipe, "bits": bits}, **self.rounded_fields(bits)
            )
        except ValueError as error:
            raise ValueError(f"{self.name} rounded to {bits} bits: {error}") from None

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        """The fields that `rounded` replaces."""
        raise ValueError(f"{self.family} banks have no coefficients to round")

    def save(self, path: str | PathLike[str]) -> None:
        """Write a design file that `load_bank` reads."""
        from subband.filters.design_file import write_design

        write_design(self, path)


@dataclass(eq=False)
class Bank(Scheme):
    """One level of analysis and synthesis.

    A family implements `sampling`, `response`, `analyse` and `synthesise`. The last two work on a window of the image,
    and must not carry anything from one edge of it to another. Padding, boundaries, depth and tiles are the
    transform's job. ω₁ and z₁ belong to array axis 0.
    """

    exact_at_edges: ClassVar[bool] = False
    """Whether exact synthesis restores a window's edges too. If not, the symmetric boundary keeps a margin."""

    has_paper_synthesis: ClassVar[bool] = False
    """Whether `paper` synthesis differs from `exact`. It need not be right near a window's edges."""

    any_size: ClassVar[bool] = False
    """Whether a window may end in part of a period."""

    best_window: ClassVar[Pair] = (512, 512)
    """Rows and columns to filter at a time: few to stay in the cache, or more if recomputing halos costs more."""

    reads_in_place: ClassVar[bool] = False
    """Whether it is so quick that copying a window together across a seam would take as long as filtering it."""

    @property
    @abstractmethod
    def sampling(self) -> np.ndarray:
        """The 2×2 matrix whose columns generate the lattice that each band is sampled on."""

    @abstractmethod
    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        """The analysis filters' frequency responses, (channels, ...), scaled as `analyse` scales them."""

    @abstractmethod
    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        """The bands of a 2-D float array, which may be a view and stays as it is. The lowpass comes first."""

    @abstractmethod
    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        """The window that `bands` came from. The bands stay as they are."""

    def analyse_into(self, window: np.ndarray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        """Fill `targets`, whose rows are contiguous, with the bands from their sample `corner` on."""
        for band, target in zip(self.analyse(window), targets, strict=True):
            target[...] = band[corner[0] : corner[0] + target.shape[0], corner[1] : corner[1] + target.shape[1]]

    def synthesise_into(
        self, bands: Sequence[np.ndarray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        """Fill `target`, whose rows are contiguous, with the window from its sample `corner` on."""
        window = self.synthesise(bands, synthesis)
        strided_copy.copy(
            target, window[corner[0] : corner[0] + target.shape[0], corner[1] : corner[1] + target.shape[1]]
        )

    @property
    def channel_count(self) -> int:
        return self.decimation[0] * self.decimation[1]

    @property
    def decimation(self) -> Pair:
        """How many rows and columns of the input array there are to each of a band's array."""
        return abs(int(self.sampling[0, 0])), abs(int(self.sampling[1, 1]))

    @property
    def period(self) -> Pair:
        """The smallest shifts of the input array that shift every band by whole samples."""
        return self.decimation

    def stagger(self, channel: int, grid: Grid) -> int | None:
        """`Grid.stagger` of a band, when the input lies on `grid`."""
        return None

    def band_shape(self, channel: int, shape: Pair) -> Pair:
        return shape[0] // self.decimation[0], shape[1] // self.decimation[1]

    def band_dtype(self, dtype: np.dtype) -> np.dtype:
        return dtype

    def halo(self, tolerance: float) -> Pair:
        """Rows and columns beyond which the impulse responses sum to less than `tolerance`, in whole periods."""
        known = vars(self).setdefault("_halos", {})
        if tolerance not in known:
            known[tolerance] = self._measure_halo(tolerance)
        return known[tolerance]

    def _measure_halo(self, tolerance: float) -> Pair:
        return measure_halo(self, tolerance)

    def adapted(self, grid: Grid) -> Bank:
        """The form of this bank that splits a band lying on `grid`."""
        return self

    def for_signals(self) -> Bank:
        """The form of this bank that splits a single column, which is how a 1-D signal is run."""
        raise ValueError(f"{self.name} is a 2-D bank and cannot split a 1-D signal; use a separable one")

    def level(self, number: int) -> Split | None:
        return Split(self)

    def banks(self) -> list[Bank]:
        return [self]

    def variant(self, **attributes: Any) -> Self:
        """A copy with other settings that are not fields, such as its placement. Made once, to keep its halo."""
        known = vars(self).setdefault("_variants", {})
        key = tuple(attributes.items())
        if key not in known:
            other = object.__new__(type(self))
            vars(other).update({name: value for name, value in vars(self).items() if name[0] != "_"}, **attributes)
            known[key] = other
        return known[key]


class Split:
    """A bank, and the further splits of any of its channels.

    Banks may be given as objects, preset names or design files. The bands that come out are numbered depth first.

    >>> Split("cdf97", {3: "cdf97"}).band_count
    7
    """

    bank: Bank
    splits: dict[int, Split]

    def __init__(self, bank: Any, splits: Mapping[Any, Any] | None = None) -> None:
        from subband.filters.catalogue import load_bank

        loaded = load_bank(bank)
        if not isinstance(loaded, Bank):
            raise ValueError(f"{loaded.name} is a tree; a level or a split takes a single bank")
        if not isinstance(splits, Mapping | None):
            raise ValueError("splits must map channel numbers to banks")
        self.bank, self.splits = loaded, {}
        for key, split in (splits or {}).items():
            number = int(key) if isinstance(key, str) and key.isdecimal() else key
            channel = whole_number(f"a channel of {loaded.name}", number, 0, loaded.channel_count - 1)
            self.splits[channel] = Split.of(split)

    @staticmethod
    def of(value: Any) -> Split:
        """A split from itself, from a bank, or from a mapping with the keys `bank` and `splits`."""
        if isinstance(value, Split):
            return value
        if isinstance(value, Mapping) and "family" not in value:
            from subband.text import check_choice

            for key in value:
                check_choice("key of a split", key, ("bank", "splits"))
            return Split(value.get("bank"), value.get("splits"))
        return Split(value)

    @property
    def band_count(self) -> int:
        return self.bank.channel_count + sum(split.band_count - 1 for split in self.splits.values())

    def __iter__(self) -> Iterator[Bank]:
        yield self.bank
        for split in self.splits.values():
            yield from split

    def __repr__(self) -> str:
        return f"Split({self.bank.name!r}, {self.splits})" if self.splits else f"Split({self.bank.name!r})"
