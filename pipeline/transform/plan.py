"""Which stages a decomposition runs, and the shape and place of every band. No samples are touched here."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from subband.filters.bank import Split
from subband.filters.coefficients import whole_number
from subband.filters.dilation import place_bank
from subband.filters.lattice import Grid, Pair
from subband.filters.limits import MOST_BANDS, MOST_LEVELS, MOST_REDUNDANCY, check_limit
from subband.filters.scheme import Scheme
from subband.filters.values import snapshot
from subband.pipeline.transform.stage import BOUNDARIES, Boundary, Stage
from subband.text import check_choice

Key = tuple[int, int]
Path = tuple[int, ...]
"""The channel taken at each stage, from the image down to a band."""

DEFAULT_TOLERANCES = {"float32": 1e-6, "float64": 1e-13}

_LOWPASS_SIDE = 16
_MOST_REDUCTION = 4**7


@dataclass(frozen=True)
class Node:
    """The image, a band, or an intermediate array that a further stage splits."""

    shape: Pair
    grid: Grid
    dtype: np.dtype


@dataclass
class Plan:
    """`stages[path]` splits `nodes[path]` into the nodes `(*path, channel)`. Parents come before their children."""

    scheme: Scheme
    boundary: Boundary
    tolerance: float
    nodes: dict[Path, Node]
    stages: dict[Path, Stage] = field(default_factory=dict)
    bands: dict[Key, Path] = field(default_factory=lambda: {(0, 0): ()})
    levels: int = 0
    undecimated: bool = False
    margins: Mapping[Path, Pair] | None = None
    """If given, the margins of the stages that have any. The banks are then not asked how far they reach."""

    def children(self, path: Path) -> list[Path]:
        return [(*path, channel) for channel in range(self.stages[path].bank.channel_count)]

    def lowpass(self, levels: int) -> Path:
        """The node that is left of the image without its `levels` finest levels."""
        path: Path = ()
        for level in range(1, levels + 1):
            split = self.scheme.level(level)
            while split is not None:
                path, split = (*path, 0), split.splits.get(0)
        return path

    def _deeper(self, signal: bool) -> "Plan | None":
        """This plan with one more level, or None if the image is too small for it or the bank has no more."""
        split = self.scheme.level(self.levels + 1)
        if split is None or self.levels == MOST_LEVELS:
            return None
        bands = dict(self.bands)
        lowpass = bands.pop((self.levels, 0))
        plan = replace(self, nodes=dict(self.nodes), stages=dict(self.stages), bands=bands, levels=self.levels + 1)
        leaves = list(plan._add(split, lowpass, signal))
        if len(leaves) < (1 if signal else split.band_count) or None in leaves:
            return None
        bands.update({(plan.levels, channel): path for channel, path in enumerate(leaves) if path is not None})
        return plan

    def _check_limits(self) -> None:
        subject = f"{self.scheme.name} at {self.levels} levels"
        check_limit(subject, len(self.bands), "bands", MOST_BANDS)
        rate = sum(1 / math.prod(self.nodes[path].grid.step) for path in self.bands.values())
        check_limit(subject, rate, "samples for each pixel", MOST_REDUNDANCY)

    def _add(self, split: Split, path: Path, signal: bool) -> Iterator[Path | None]:
        """Add the stages of a split, and yield its bands depth first, with None where a stage does not fit."""
        node = self.nodes[path]
        bank = place_bank(split.bank.for_signals() if signal else split.bank, node.grid)
        spans = zip(node.grid.step, bank.period, self.nodes[()].shape, strict=True)
        if node.dtype.kind == "c" or any(step * period > size for step, period, size in spans):
            yield None
            return
        if max(split.splits, default=0) >= bank.channel_count:
            raise ValueError(f"{bank.name} has no channel {max(split.splits)} on a 1-D signal")
        bank = bank.for_boundary(self.boundary, node.shape)
        margin = None if self.margins is None else self.margins.get(path, (0, 0))
        if margin and any(length % period for length, period in zip(margin, bank.period, strict=True)):
            raise ValueError(f"a margin of {margin} is not a whole number of periods of {bank.name}")
        stage = Stage(bank, node.shape, node.grid, self.boundary, node.dtype, self.tolerance, margin)
        self.stages[path] = stage
        for channel, shape in enumerate(stage.band_shapes):
            child = (*path, channel)
            self.nodes[child] = Node(shape, stage.band_grid(channel), stage.band_dtype)
            yield from self._add(split.splits[channel], child, signal) if channel in split.splits else [child]

    @property
    def reduction(self) -> int:
        """Pixels for each sample of the lowpass."""
        return math.prod(self.nodes[self.bands[self.levels, 0]].grid.step)


def make_plan(
    scheme: Scheme,
    shape: tuple[int, ...],
    dtype: np.dtype,
    *,
    levels: int | None,
    boundary: Boundary,
    tolerance: float | None = None,
    margins: Mapping[Path, Pair] | None = None,
) -> Plan:
    """The plan for an image of `shape` (rows, cols), or for a signal of `shape` (samples,), in precision `dtype`.

    With no `levels`, the depth is the scheme's `default_levels`, or as many of them as fit. If it has none, the depth
    is the one that leaves the lowpass nearest to 16 samples on its shorter side, and at least one level if one fits.
    The plan keeps a copy of the scheme, so that what it ran is what is stored and inverted later.
    """
    check_choice("boundary", boundary, BOUNDARIES)
    if levels is not None:
        whole_number("levels", levels, 0, 10**6)
    if tolerance is None:
        tolerance = DEFAULT_TOLERANCES[dtype.name]
    elif not (isinstance(tolerance, float) and 1e-14 <= tolerance < 1):
        raise ValueError(f"tolerance must lie between 1e-14 and 1, not {tolerance!r}")
    signal, scheme = len(shape) == 1, snapshot(scheme)
    most = scheme.default_levels if levels is None else levels
    image = Node((shape[0], 1 if signal else shape[1]), Grid(), dtype)
    plan = Plan(scheme, boundary, tolerance, {(): image}, margins=margins)
    # Whole octaves, so that two-channel and four-channel banks stop at the same size.
    wanted = min(2 ** (len(shape) * round(math.log2(min(shape) / _LOWPASS_SIDE))), _MOST_REDUCTION)
    for depth in count():
        deeper = None if depth == most else plan._deeper(signal)
        if deeper is None or (most is None and depth and plan.reduction * deeper.reduction > wanted**2):
            break
        plan = deeper
        plan._check_limits()
    if levels is not None and plan.levels < levels:
        advice = f"use --levels {plan.levels}" + " or fewer" * (plan.levels > 1)
        if scheme.level(plan.levels + 1) is None or plan.nodes[plan.bands[plan.levels, 0]].dtype.kind == "c":
            raise ValueError(f"{scheme.name} cannot be repeated on its own lowpass for {levels} levels; {advice}")
        size = "×".join(map(str, shape)) + " samples" * signal
        raise ValueError(f"{size} is too small for {levels} level{'s' * (levels > 1)} of {scheme.name}; {advice}")
    return plan
