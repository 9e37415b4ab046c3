"""The order of the bands."""

import math

from subband.filters.lattice import Grid, Pair
from subband.pipeline.transform.plan import Key, Plan

SIBLINGS = 5


class BandHierarchy:
    """The order in which a plan's bands are coded, and how they are related in frequency."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.keys = sorted(plan.bands, key=lambda key: (-key[0], key[1]))
        levels: dict[int, list[Key]] = {}
        self.places: dict[Key, list[Pair]] = {}
        for key in self.keys:
            path = plan.bands[key]
            # A level's own stages begin where its bands' paths part from the lowpass's.
            if key[1]:
                levels.setdefault(key[0], []).append(key)
            stages = [plan.stages[path[:depth]].bank for depth in range(len(path))]
            self.places[key] = [divmod(c, bank.decimation[1]) for c, bank in zip(path, stages, strict=True)]
        self.relatives: dict[Key, list[Key | None]] = {self.keys[0]: [None] * (1 + SIBLINGS)}
        for level, keys in levels.items():
            for index, key in enumerate(keys):
                coarser = levels.get(level + 1, [])
                parent = coarser[index * len(coarser) // len(keys)] if coarser else None
                nearest = sorted(keys[max(0, index - 130) : index], key=lambda other: self._distance(key, other))
                # A two-channel level has no siblings, and its grandparent is only one octave away.
                others = nearest if len(keys) > 1 else levels.get(level + 2, [])[:1]
                self.relatives[key] = [parent, *others[:SIBLINGS], *[None] * (SIBLINGS - len(others))]

    def place(self, key: Key) -> Pair:
        """The band's channel down the columns and along the rows, at the first stage where it is not the lowpass."""
        return next((place for place in self.places[key] if place != (0, 0)), (0, 0))

    def _distance(self, key: Key, other: Key) -> tuple[int, ...]:
        pairs = zip(self.places[key], self.places[other], strict=False)
        depth, (mine, theirs) = next((depth, pair) for depth, pair in enumerate(pairs) if pair[0] != pair[1])
        down, across = abs(mine[0] - theirs[0]), abs(mine[1] - theirs[1])
        return -depth, down * down + across * across, across if mine[0] > mine[1] else down, -other[1]

    def grid(self, key: Key) -> Grid:
        return self.plan.nodes[self.plan.bands[key]].grid

    def traits(self, key: Key) -> list[int]:
        """What the network is told about a band, in sixteenths."""
        grid, (down, across), (parent, *siblings) = self.grid(key), self.place(key), self.relatives[key]
        area = math.prod(grid.step).bit_length() - 1
        flags = [
            key[1] == 0,
            grid.stagger is not None,
            grid.stagger is None and grid.step[0] != grid.step[1],
            key[0] == 1,
            key[0] == 2,
            down == across,
            min(down, across) == 0,
            down > across,
            (key[0], 4) in self.plan.bands,
            (key[0], 16) in self.plan.bands,
            (key[0], 2) in self.plan.bands,
            key[1] != 0 and self.places[key].index((down, across)) < len(self.places[key]) - 1,
            parent is not None,
            *(sibling is not None for sibling in siblings),
        ]
        ratio = math.prod(self.grid(parent).step).bit_length() - 1 - area if parent else 0
        return [16 * flag for flag in flags] + [
            min(2 * n, 24) for n in (area, ratio, max(down, across), min(down, across))
        ]
