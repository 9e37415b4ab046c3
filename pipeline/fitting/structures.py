"""The parts that the search builds trees from, and the tree that a sequence of them makes."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby

import numpy as np

from subband.filters.bank import Bank, Split
from subband.filters.catalogue import load_bank
from subband.filters.design.allpass import design_allpass
from subband.filters.design.lattice_prototypes import LatticePrototype
from subband.filters.design.pfb import design_pfb
from subband.filters.families.allpass.qmf import AllpassBank
from subband.filters.families.polyphase.bank import PolyphaseBank
from subband.filters.scheme import Scheme
from subband.filters.trees.directional import DirectionalTree
from subband.filters.trees.tree import Tree
from subband.pipeline.fitting.refinement import ALLPASS_BITS, PROTOTYPE_BITS, shortened
from subband.text import check_choice

FAMILIES = ("allpass", "cdf97", "directional", "fir", "pfb", "pqmf", "qqmf")
CHANNEL_COUNTS = (2, 4, 6, 8, 12, 16, 24, 32)
MOST_OVERLAP = 4

Axis = tuple[int, int]
"""A polyphase bank's channels N along one axis, and its overlap K: the prototype has 2KN taps."""

_POLYPHASE_PRESETS = {(4, 2): "pfb", (8, 2): "pfb8", (16, 3): "pfb16"}


@dataclass(frozen=True)
class Part:
    """`levels` levels of `scheme`, which leave a lowpass on a rectangular grid. Parts are told apart by `label`.

    A part that is `alone` is a whole tree, which goes on to any depth and cannot be joined to another.
    """

    label: str
    family: str = field(compare=False)
    scheme: Scheme = field(compare=False)
    levels: int = field(default=1, compare=False)
    axes: tuple[Axis, Axis] | None = field(default=None, compare=False)
    alone: bool = field(default=False, compare=False)

    @property
    def split(self) -> Split:
        """Its first level."""
        return self.scheme.level(1)

    @property
    def reduction(self) -> int:
        """How many times shorter it makes a side of the lowpass, at the least."""
        return max(2, min(self.split.bank.decimation))

    def with_splits(self, splits: Mapping[int, Part]) -> Part:
        """This part with some highpass channels split again."""
        split = Split(self.split.bank, {channel: part.split for channel, part in splits.items()})
        words = ", ".join(f"{channel} by {part.label}" for channel, part in sorted(splits.items()))
        return Part(f"{self.label} with band {words}", self.family, Tree([split]))

    def with_bank(self, bank: Bank) -> Part:
        """This part with fitted coefficients in place of its first bank's."""
        old = self.split.bank

        def replaced(split: Split) -> Split:
            inner = {channel: replaced(child) for channel, child in split.splits.items()}
            return Split(bank if split.bank == old else split.bank, inner)

        scheme = Tree([replaced(self.split)]) if self.split.splits else bank
        return dataclasses.replace(self, label=f"refined {self.label}", scheme=scheme)


Structure = tuple[Part, ...]
"""Parts from the finest level down. Each splits the lowpass of the one before."""


def build(structure: Structure, more: int = 0) -> Scheme:
    """The bank or tree, with its depth. A last part of one octave repeats `more` times, for larger images."""
    last = structure[-1]
    depth = sum(part.levels for part in structure)
    if last.reduction == 2:
        depth += more * last.levels
    if len(set(structure)) == 1:
        return last.scheme.variant(default_levels=depth)
    splits = [part.split for part in structure for _ in range(part.levels)]
    # A tree repeats its last level by itself.
    while splits[-2:] == [last.split] * 2:
        splits.pop()
    return Tree(splits, default_levels=depth)


def describe(structure: Structure, bank: Scheme) -> str:
    """The structure in words, with the depth of the bank that was built from it."""
    runs = [(part, len(list(repeats)) * part.levels) for part, repeats in groupby(structure)]
    runs[-1] = runs[-1][0], runs[-1][1] + (bank.default_levels or 0) - sum(count for _, count in runs)
    return ", then ".join(f"{count} level{'s' * (count > 1)} of {part.label}" for part, count in runs)


def check_families(families: str | Iterable[str] | None) -> tuple[str, ...]:
    """The families that a user allows."""
    if families is None:
        return FAMILIES
    names = tuple(families) if isinstance(families, Iterable) and not isinstance(families, str) else (families,)
    if not names:
        raise ValueError(f"families is empty; name some of {', '.join(FAMILIES)}")
    for name in names:
        check_choice("family", name, FAMILIES)
    return names


@cache
def preset(name: str, family: str | None = None, levels: int = 1) -> Part:
    return Part(name, family or name, load_bank(name), levels)


@cache
def _allpass(orders: tuple[int, int], edge: float) -> Part:
    # The paper's method is one linear solve, and the refinement moves on from it anyway.
    bank = design_allpass(method="paper", orders=orders, passband_edge=edge * np.pi)
    return Part(f"allpass of orders {orders[0]}, {orders[1]}", "allpass", shortened(bank, ALLPASS_BITS))


@cache
def _lattice(overlap: int) -> LatticePrototype:
    """A good prototype of this overlap, whose shape serves for any number of channels."""
    if overlap == 1:
        return LatticePrototype(8, np.zeros((1, 4))).resized(8)
    if overlap == MOST_OVERLAP:
        bank = design_pfb(method="coding-gain", lengths=(16 * overlap,) * 2, spectrum={"slope": 2})  # type: ignore[arg-type]
    else:
        bank = load_bank({2: "pfb8", 3: "pfb16"}[overlap]).banks()[0]
    return LatticePrototype.of(bank.prototype, bank.channels[0])


@cache
def polyphase(down: Axis, across: Axis) -> Part:
    if down == across and down in _POLYPHASE_PRESETS:
        return dataclasses.replace(preset(_POLYPHASE_PRESETS[down], "pfb"), axes=(down, across))
    first, second = (_lattice(overlap).resized(count).taps() for count, overlap in (down, across))
    bank = PolyphaseBank(first, (down[0], across[0]), row_prototype=None if down == across else second)
    label = f"pfb with {down[0]}×{across[0]} channels and {len(first)}×{len(second)} taps"
    return Part(label, "pfb", shortened(bank, PROTOTYPE_BITS), axes=(down, across))


def _directional(directions: list[int], radial: Part) -> Part:
    label = f"directional with {', '.join(map(str, directions))} directions on {radial.label}"
    return Part(label, "directional", DirectionalTree("qqmf", directions, radial.scheme), alone=True)


def basic_parts(families: Collection[str]) -> list[Part]:
    """The parts that every search tries, with those that win most often first."""
    sharp = preset("allpass-paper", "allpass")
    parts = [
        preset("cdf97"),
        *(polyphase(axis, axis) for axis in ((8, 2), (16, 3), (4, 2), (8, 1))),
        preset("qqmf", levels=2),
        preset("allpass"),
        Part("Haar's wavelet", "allpass", AllpassBank(np.ones(1), np.ones(1), 1.0)),
        _allpass((2, 1), 0.3),
        sharp,
        _allpass((6, 5), 0.45),
        preset("pqmf-tree", "pqmf"),
        preset("dct8", "fir"),
        dataclasses.replace(preset("directional"), alone=True),
        _directional([16, 8], sharp),
    ]
    return [part for part in parts if part.family in families]


def polyphase_neighbours(part: Part, fine: bool) -> list[Part]:
    """Banks with twice or half the channels or with another overlap, or if `fine` with the nearest counts."""
    assert part.axes is not None

    def moved(axis: Axis, channels: int, overlap: int) -> Axis:
        count = axis[0] * 2.0**channels
        if fine and channels:
            count = (0, *CHANNEL_COUNTS, 0)[CHANNEL_COUNTS.index(axis[0]) + 1 + channels]
        return int(count), axis[1] + overlap

    moves = [(sign, 0) for sign in (1, -1)] + [(0, sign) for sign in (-1, 1)] * (not fine)
    pairs = [
        tuple(moved(axis, *move) if chosen else axis for axis, chosen in zip(part.axes, which, strict=True))
        for move in moves
        for which in ((True, False), (False, True), (True, True))
    ]
    valid = (pair for pair in pairs if all(n in CHANNEL_COUNTS and 1 <= k <= MOST_OVERLAP for n, k in pair))
    return [polyphase(*pair) for pair in valid]
