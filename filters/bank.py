"""The interface that every family of banks implements, and the splits that trees are made of."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from subband.filters.coefficients import whole_number
from subband.filters.halo import check_bands, measure_halo
from subband.filters.lattice import Grid, Lattice, Pair
from subband.filters.limits import DEEPEST_SPLIT, MOST_BANDS_IN_A_LEVEL, check_limit
from subband.filters.scheme import BankLike, Scheme, as_scheme
from subband.filters.values import Value, snapshot
from subband.text import check_choice

__all__ = ["SYNTHESES", "Bank", "BankLike", "NoInverse", "Scheme", "Split", "Synthesis", "as_scheme"]

Synthesis = Literal["exact", "paper"]
SYNTHESES: tuple[Synthesis, ...] = ("exact", "paper")


def cropped(samples: np.ndarray, corner: Pair, shape: tuple[int, ...]) -> np.ndarray:
    """A view of the rows and columns of `shape`, from the sample `corner` on."""
    return samples[corner[0] : corner[0] + shape[0], corner[1] : corner[1] + shape[1]]


class NoInverse(ValueError):
    """Exact synthesis was asked of a bank that has no stable inverse."""


@dataclass(eq=False, repr=False)
class Bank(Scheme):
    """One level of analysis and synthesis: the class to derive a new family from.

    A family is a dataclass that sets `family` and implements `sampling`, `response`, `analyse` and `synthesise`. The
    last two work on a window of the image, and must not carry anything from one edge of it to another. Padding,
    boundaries, depth and tiles are the transform's job. ω₁ and z₁ belong to array axis 0.

    Parameters
    ----------
    name : str, optional
        What tables and messages call the bank. By default its family.
    recipe : dict, optional
        How the bank was made. It is stored, and changes nothing.
    default_levels : int, optional
        The depth to use when none is asked for.

    Examples
    --------
    >>> from subband.filters import load_bank
    >>> bank = load_bank("qqmf")
    >>> isinstance(bank, Bank), bank.channel_count, bank.decimation, bank.period
    (True, 2, (1, 2), (2, 2))
    """

    exact_at_edges: ClassVar[bool] = False
    """Whether exact synthesis restores a window's edges too. If not, the symmetric boundary keeps a margin."""

    has_paper_synthesis: ClassVar[bool] = False
    """Whether `paper` synthesis differs from `exact`. It need not be right near a window's edges."""

    any_size: ClassVar[bool] = False
    """Whether a window may end in part of a period."""

    best_window: ClassVar[Pair] = (512, 512)
    """Rows and columns to filter at a time: few to stay in the cache, or more if recomputing halos costs more."""

    @property
    @abstractmethod
    def sampling(self) -> np.ndarray:
        """The 2×2 integer matrix whose columns generate the lattice that each band is sampled on."""

    @abstractmethod
    def response(self, w1: ArrayLike, w2: ArrayLike) -> np.ndarray:
        """The analysis filters' frequency responses, scaled as `analyse` scales them.

        Parameters
        ----------
        w1, w2 : array_like
            Frequencies down the columns and along the rows, in radians a sample. They are broadcast together.

        Returns
        -------
        (channels, ...) ndarray of complex
        """

    @abstractmethod
    def analyse(self, window: np.ndarray) -> list[np.ndarray]:
        """Split one window of an image.

        Parameters
        ----------
        window : (rows, cols) ndarray of float
            A whole number of periods. It may be a view, and must stay as it is.

        Returns
        -------
        list of ndarray
            The bands, lowpass first. Each row of a band holds the lattice's samples in one row of the window.
        """

    @abstractmethod
    def synthesise(self, bands: Sequence[np.ndarray], synthesis: Synthesis) -> np.ndarray:
        """Merge the bands of one window.

        Parameters
        ----------
        bands : sequence of ndarray
            As `analyse` returns them. They must stay as they are.
        synthesis : {"exact", "paper"}
            The inverse of the analysis, or the design's own synthesis filters.

        Returns
        -------
        (rows, cols) ndarray
        """

    def halo(self, tolerance: float) -> Pair:
        """How far the filters reach. It is measured on impulses, unless a family overrides this to declare it.

        Parameters
        ----------
        tolerance : float
            What the impulse responses of analysis and synthesis may sum to beyond the halo.

        Returns
        -------
        rows, cols : int

        Raises
        ------
        ValueError
            If the bank rings for too long to be measured.
        """
        return _measured_halo(snapshot(self), tolerance)

    def _measure_halo(self, tolerance: float) -> Pair:
        return measure_halo(self, tolerance)

    def analyse_into(self, window: np.ndarray, corner: Pair, targets: Sequence[np.ndarray]) -> None:
        """Fill `targets`, whose rows are contiguous, with the bands from their sample `corner` on."""
        check_bands(self, window, bands := self.analyse(window))
        for band, target in zip(bands, targets, strict=True):
            target[...] = cropped(band, corner, target.shape)

    def synthesise_into(
        self, bands: Sequence[np.ndarray], synthesis: Synthesis, corner: Pair, target: np.ndarray
    ) -> None:
        """Fill `target`, whose rows are contiguous, with the window from its sample `corner` on."""
        from subband.filters.kernels.strided_copy import copy

        window = self.synthesise(bands, synthesis)
        copy(target, cropped(window, corner, target.shape))

    @property
    def channel_count(self) -> int:
        """The number of bands."""
        return self.decimation[0] * self.decimation[1]

    @property
    def decimation(self) -> Pair:
        """How many rows and columns of the input array there are to each of a band's array."""
        return Lattice.of(self.sampling).step

    @property
    def period(self) -> Pair:
        """The smallest shifts of the input array that shift every band by whole samples."""
        return Lattice.of(self.sampling).period if self._follows_matrix else self.decimation

    @property
    def _follows_matrix(self) -> bool:
        """Whether its geometry is left to `sampling`, and is more than taking every so many rows and columns."""
        geometry = ("decimation", "period", "stagger", "adapted")
        if any(name in vars(self) or getattr(type(self), name) is not getattr(Bank, name) for name in geometry):
            return False
        return Lattice.of(self.sampling) != Lattice(tuple(abs(np.diag(self.sampling)).tolist()))

    def stagger(self, channel: int, grid: Grid) -> int | None:
        """`Grid.stagger` of a band when the input lies on `grid`, for a family that sets its own `decimation`."""
        return None

    def band_grid(self, channel: int, grid: Grid) -> Grid:
        """Where a band's samples lie, when those of the input lie on `grid`."""
        if self._follows_matrix:
            return grid.sampled(self.sampling)
        step = grid.step[0] * self.decimation[0], grid.step[1] * self.decimation[1]
        return Grid.upright(step, grid.origin, self.stagger(channel, grid))

    def band_shape(self, channel: int, shape: Pair) -> Pair:
        """The shape of a band of a window of `shape`."""
        return shape[0] // self.decimation[0], shape[1] // self.decimation[1]

    def band_dtype(self, dtype: np.dtype) -> np.dtype:
        """The type of the bands of a window of `dtype`."""
        return dtype

    def adapted(self, grid: Grid) -> Bank:
        """The form of this bank that splits a band lying on `grid`."""
        return self

    def for_boundary(self, boundary: str, shape: Pair) -> Bank:
        """The form of this bank that splits an array of `shape` under that boundary."""
        return self

    def check_inverse(self) -> None:
        """Raise ValueError if the bank has no exact synthesis, so that work which will need it is not begun."""

    def for_signals(self) -> Bank:
        """The form of this bank that splits a single column, which is how a 1-D signal is run."""
        raise ValueError(f"{self.name} is a 2-D bank and cannot split a 1-D signal; use a separable one")

    def level(self, number: int) -> Split | None:
        return Split(self)

    def banks(self) -> list[Bank]:
        return [self]

    def _summary(self) -> str:
        return f"{self.channel_count} channels on {np.asarray(self.sampling).tolist()}"

    def _behaviour(self) -> list[Any]:
        bank, random = snapshot(self), np.random.default_rng(0)
        bands = bank.analyse(random.normal(size=[-(-160 // period) * period for period in bank.period]))
        kinds = SYNTHESES[: 1 + bank.has_paper_synthesis]
        traits = bank.sampling, bank.decimation, bank.period, bank.exact_at_edges, bank.any_size, len(kinds)
        return [*traits, *bands, *(bank.synthesise(bands, kind) for kind in kinds)]


@lru_cache(maxsize=512)
def _measured_halo(bank: Bank, tolerance: float) -> Pair:
    return bank._measure_halo(tolerance)


@dataclass(eq=False, init=False, repr=False)
class Split(Value):
    """A bank, and the further splits of any of its channels. The bands that come out are numbered depth first.

    Parameters
    ----------
    bank : Bank, str, path or mapping
        A single bank, as `load_bank` takes it.
    splits : mapping, optional
        From a channel's number to the bank or `Split` that splits it further.

    Raises
    ------
    ValueError
        If `bank` is a tree, it has no such channel, or the split is past the limits on bands and depth.

    Examples
    --------
    >>> Split("cdf97", {3: "cdf97"}).band_count
    7
    """

    bank: Bank
    splits: dict[int, Split] = dataclasses.field(default_factory=dict)

    def __init__(self, bank: Any, splits: Mapping[Any, Any] | None = None) -> None:
        loaded = as_scheme(bank)
        if not isinstance(loaded, Bank):
            raise ValueError(f"{loaded.name} is a tree; a level or a split takes a single bank")
        if not isinstance(splits, Mapping | None):
            raise ValueError("splits must map channel numbers to banks")
        self.bank, further, count = loaded, {}, loaded.channel_count
        for key, split in (splits or {}).items():
            number = int(key) if isinstance(key, str) and key.isdecimal() else key
            channel = whole_number(f"a channel of {loaded.name}", number, 0, loaded.channel_count - 1)
            further[channel] = Split.of(split)
            count += further[channel].band_count - 1
            check_limit("a level of the tree", count, "bands or more", MOST_BANDS_IN_A_LEVEL)
        self.splits = dict(sorted(further.items()))
        check_limit("a level of the tree", self._depth, "splits within each other", DEEPEST_SPLIT)

    @staticmethod
    def of(value: Any) -> Split:
        """A split from itself, from a bank, or from a mapping with the keys `bank` and `splits`."""
        if isinstance(value, Split):
            return value
        if isinstance(value, Mapping) and "family" not in value:
            for key in value:
                check_choice("key of a split", key, ("bank", "splits"))
            return Split(value.get("bank"), value.get("splits"))
        return Split(value)

    @property
    def band_count(self) -> int:
        """The number of bands that come out."""
        return self.bank.channel_count + sum(split.band_count - 1 for split in self.splits.values())

    @property
    def _depth(self) -> int:
        return 1 + max((split._depth for split in self.splits.values()), default=0)

    def _holds_containers(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Bank]:
        yield self.bank
        for split in self.splits.values():
            yield from split

    def __repr__(self) -> str:
        return f"Split({self.bank.name!r}, {self.splits})" if self.splits else f"Split({self.bank.name!r})"
