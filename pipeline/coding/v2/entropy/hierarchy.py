"""The order in which a plan's bands are coded, and which bands serve as each other's context.

All of it follows from the plan in whole numbers, so the encoder and the decoder agree on any machine.
"""

import math
from itertools import groupby

import numpy as np

from subband.filters.lattice import Pair
from subband.pipeline.transform.plan import Key, Plan

SIBLINGS = 4
TRAITS = 18

# Each kind of band has a network of its own.
LOWPASS, ACROSS, DOWN, DIAGONAL, SHEARED, KINDS = range(6)

_SEARCHED = 130
"""Siblings are sought among this many bands before a band: two rows of the widest bank's channels."""


def _nearest_earlier(channels: np.ndarray) -> np.ndarray:
    """For the bands of one level, the SIBLINGS earlier ones that are nearest in frequency, or −1.

    `channels` is (bands, stages, 2). Bands are nearer the more stages they share, then by the distance of their
    channels where they part. Of two that are as near, the one in the same column of channels comes first.
    """
    count, stages = channels.shape[:2]
    others = np.arange(count)[:, None] - np.arange(1, max(min(count, _SEARCHED), SIBLINGS) + 1)
    ranks = np.zeros(others.shape, np.int64)
    for stage in reversed(range(stages)):
        down, across = (abs(axis[:, None] - axis[np.maximum(others, 0)]) for axis in channels[:, stage].T)
        rank = ((stages - stage) << 40) + ((down * down + across * across) << 20) + across
        ranks = np.where(down + across, rank, ranks)
    order = np.argsort(np.where(others < 0, 1 << 62, ranks), axis=1, kind="stable")[:, :SIBLINGS]
    return np.maximum(np.take_along_axis(others, order, axis=1), -1)


class BandHierarchy:
    """A plan's bands from coarse to fine. Every list and array has one entry for each of `keys`."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.keys: list[Key] = sorted(plan.bands, key=lambda key: (-key[0], key[1]))
        self.nodes = [plan.nodes[plan.bands[key]] for key in self.keys]
        self.relatives = np.full((len(self.keys), 1 + SIBLINGS), -1, np.int64)
        """The number of each band's parent, then those of its siblings, or −1."""
        self._channels: list[list[Pair]] = [[(0, 0)]]
        self._level_sizes = [0]
        coarser = [range(0), range(1)]
        for _, keys in groupby(self.keys[1:], lambda key: key[0]):
            coarser.append(self._add_level(list(keys), *coarser[-2:]))
        relatives = self.relatives.tolist()
        described = [self._describe(number, *relatives[number]) for number in range(len(self.keys))]
        self.kinds, self.traits = (np.array([each[part] for each in described], np.int32) for part in (0, 1))
        numbers: dict[object, int] = {}
        self.predictors = np.array([numbers.setdefault(each[2], len(numbers)) for each in described])
        """Bands that lie alike among their siblings have the same number, and share a linear predictor."""

    def _add_level(self, keys: list[Key], grandparents: range, parents: range) -> range:
        plan, level = self.plan, range(len(self._channels), len(self._channels) + len(keys))
        paths = [plan.bands[key] for key in keys]
        # A level's own stages begin where its bands' paths part from the lowpass's.
        shared = min(next(depth for depth, channel in enumerate(path) if channel) for path in paths)
        channels = [
            [divmod(path[depth], plan.stages[path[:depth]].bank.decimation[1]) for depth in range(shared, len(path))]
            for path in paths
        ]
        self._channels += channels
        self._level_sizes += [len(keys)] * len(keys)
        relatives, depth = self.relatives[level.start : level.stop], max(map(len, channels))
        relatives[:, 0] = parents.start + np.arange(len(keys)) * len(parents) // len(keys)
        if len(keys) > 1:
            nearest = _nearest_earlier(np.array([each + [(0, 0)] * (depth - len(each)) for each in channels]))
            relatives[:, 1:] = np.where(nearest < 0, -1, nearest + level.start)
        elif grandparents:
            # A two-channel level has no siblings, and its grandparent is only one octave away.
            relatives[0, 1] = grandparents.start
        return level

    def _describe(self, number: int, parent: int, *siblings: int) -> tuple[int, list[int], object]:
        """A band's kind, what the network is told about it in sixteenths, and what its predictor depends on."""
        grid, channels, size = self.nodes[number].grid, self._channels[number], self._level_sizes[number]
        down, across = next((channel for channel in channels if channel != (0, 0)), (0, 0))
        kind = ACROSS if across > 2 * down else DOWN if down > 2 * across else DIAGONAL
        area = math.prod(grid.step).bit_length() - 1
        growth = math.prod(self.nodes[parent].grid.step).bit_length() - 1 - area if parent >= 0 else 0
        aspect = grid.step[0].bit_length() - grid.step[1].bit_length()
        level = self.keys[number][0]
        flags = [level == 0, level == 1, level == 2, size == 1, size > 3, size > 15, len(channels) > 1, parent == 0]
        flags += [other >= 0 for other in siblings] + [siblings[0] >= 0 and self.nodes[siblings[0]].grid == grid]
        numbers = [area, growth, 4 * aspect, down, across]
        traits = [16 * flag for flag in flags] + [min(max(2 * value, -24), 24) for value in numbers]
        nearest = (self._channels[other][-1] for other in siblings[:2] if other > 0)
        offsets = [(channels[-1][0] - row, channels[-1][1] - col) for row, col in nearest]
        parities = [(row % 2, col % 2) for row, col in channels]
        likeness = str((number == 0, bool(grid.shear), aspect, parities, offsets))
        return LOWPASS if number == 0 else SHEARED if grid.shear else kind, traits, likeness
