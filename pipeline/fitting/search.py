"""The search over structures, by their estimated size. It never runs the coder."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from subband.pipeline.coding.estimate import band_costs
from subband.pipeline.coding.v2.designs import design_bytes
from subband.pipeline.fitting.structures import Part, Structure, basic_parts, build, polyphase_neighbours, preset
from subband.pipeline.transform.gain import synthesis_gains
from subband.pipeline.transform.multilevel import decompose

STEPS = 70
"""About how many structures a search tries."""

_LOWPASS_SIDE = 16
_MOST_NEIGHBOURS = 20
_KEPT_PARTS = 5
# A structure this many per cent behind the best so far is not worth building on.
_HOPELESS = 8.0
# The estimate knows each band's variances, which the coder has to learn.
_BITS_PER_BAND = 4.0


@dataclass(frozen=True)
class _Split:
    """The cost of some highpass bands, and the lowpass that is left of each image with its own cost."""

    highpass: float
    lowpass: float
    images: list[np.ndarray]


class Search:
    """Structures of some `families`, and the estimated change in size from `cdf97` of each that has been tried.

    `images` are grey and in units of their steps. `weights` turn each one's bits into per cent of the mean size.
    """

    def __init__(self, images: Sequence[np.ndarray], weights: Sequence[float], families: Collection[str]) -> None:
        self.weights, self.families = weights, families
        self.changes: dict[Structure, float] = {}
        self._splits: dict[Structure, _Split] = {(): _Split(0, math.inf, list(images))}
        self._step: Callable[[], None] = lambda: None
        self._reference = self._cost(self._deepened((), preset("cdf97")))

    def ranked(self) -> list[Structure]:
        """Every structure tried so far, best first."""
        return sorted(self.changes, key=self.changes.__getitem__)

    def inputs(self, structure: Structure) -> list[np.ndarray]:
        """The lowpass that a structure leaves of each image."""
        return self._split(structure).images

    def run(self, step: Callable[[], None]) -> None:
        """Search, calling `step` before each trial. What is in `changes` stays good if that raises."""
        self._step, parts = step, basic_parts(self.families)
        firsts: dict[Structure, float] = {(part,): self._try((part,)) for part in parts if self._fits((), part)}
        if best := min((start for start in firsts if start[0].axes), key=firsts.__getitem__, default=None):
            best = self._climb((), best[0])
            firsts[best] = self._try(best)
        # The best of each family goes on, since a first level that is poor before cdf97 may be good before another.
        starts = [min(group, key=firsts.__getitem__) for _, group in groupby(sorted(firsts, key=_family), _family)]
        starts = sorted((start for start in starts if not start[0].alone), key=firsts.__getitem__)
        promising = [start for start in starts[:2] if self._is_promising(firsts[start])]
        for start in dict.fromkeys([*promising, *(start for start in starts if _family(start) == "cdf97")]):
            self._extend(start, [part for part in parts if not part.alone])
        for structure in [each for each in self.ranked() if each[0].split.band_count <= 64][:1]:
            self._split_highpass(structure, [part for part in parts if part.levels == 1 and not part.alone])

    def _is_promising(self, change: float) -> bool:
        return change < min(self.changes.values()) + _HOPELESS

    def _extend(self, start: Structure, parts: list[Part]) -> None:
        """Add the best further part, for as long as that gains."""
        change = self._try(start)
        while len(start) < 3 and self._side(start) >= 2 * _LOWPASS_SIDE:
            tried = {(*start, part): self._try((*start, part)) for part in parts if self._fits(start, part)}
            best = min(tried, key=tried.__getitem__, default=start)
            if best[-1].axes and len(start) == 1 and tried.get(best, change) < min(self.changes.values()) + 1:
                best = self._climb(start, best[-1])
            if best == start or self._try(best) > change + 1e-9 or not self._is_promising(self._try(best)):
                return
            # What did badly at one scale seldom does well at the next.
            parts = [each[-1] for each in sorted(tried, key=tried.__getitem__)[:_KEPT_PARTS]]
            start, change = best, self._try(best)

    def _climb(self, start: Structure, part: Part) -> Structure:
        """Move from a polyphase bank to a better neighbour, for as long as there is one."""
        tried = {part: self._try((*start, part))}
        for fine in (False, True):
            moved, limit = True, _MOST_NEIGHBOURS // (1 + len(start)) + 6 * fine
            while moved and self._is_promising(tried[part]):
                moved = False
                for other in polyphase_neighbours(part, fine):
                    if other not in tried and len(tried) < limit and self._fits(start, other):
                        tried[other] = self._try((*start, other))
                        if moved := tried[other] < tried[part] - 0.1:
                            part = other
                            break
        return (*start, part)

    def _split_highpass(self, structure: Structure, parts: list[Part]) -> None:
        """Make a wavelet packet of the first level, by splitting those of its costliest bands that gain by it."""
        first = structure[0]
        if first.alone or first.levels > 1 or first.split.splits or not self._is_promising(self.changes[structure]):
            return
        decompositions = [decompose(image, first.scheme.variant(default_levels=1)) for image in self.inputs(())]
        if not all(bands.levels for bands in decompositions):
            return
        costs = [band_costs(bands, 1.0) for bands in decompositions]
        whole = {key: float(np.dot(self.weights, [each[key] for each in costs])) for key in costs[0] if key[1]}
        chosen, small = {}, [part for part in parts if part.split.band_count * first.split.band_count <= 256]
        for key in sorted(whole, key=whole.__getitem__)[-3:]:
            self._step()
            images = [bands[key] * math.sqrt(synthesis_gains(bands.plan)[key]) for bands in decompositions]
            tried = {part: self._run(images, part, 1, predicted=False) for part in small}
            totals = {part: split.highpass + split.lowpass for part, split in tried.items()}
            if totals and min(totals.values()) < whole[key] - 0.2:
                chosen[key[1]] = min(totals, key=totals.__getitem__)
        if chosen:
            self._record((first.with_splits(chosen), *structure[1:]))

    def _try(self, start: Structure) -> float:
        """The change for `start` with the best of its plain endings: none, its last part again, or cdf97."""
        last = start[-1]
        endings = [self._deepened(start, last)] if self._fits(start, last) else []
        if last.reduction > 2 or self._side(start) < 4 * _LOWPASS_SIDE:
            endings.append(start)
        if "cdf97" in self.families and not last.alone:
            endings.append(self._deepened(start, preset("cdf97")))
        if any(ending not in self.changes for ending in endings):
            self._step()
        return min(map(self._record, endings))

    def _record(self, structure: Structure) -> float:
        if structure not in self.changes:
            design = 8 * design_bytes(build(structure).variant(default_levels=None)) * sum(self.weights)
            self.changes[structure] = self._cost(structure) + design - self._reference
        return self.changes[structure]

    def _cost(self, structure: Structure) -> float:
        split = self._split(structure)
        return split.highpass + split.lowpass

    def _side(self, structure: Structure) -> int:
        """The shorter side of the largest lowpass that a structure leaves."""
        return max(min(image.shape) for image in self.inputs(structure))

    def _fits(self, start: Structure, part: Part) -> bool:
        """Whether the bands that `part` would make after `start` are large enough to be worth having."""
        return self._side(start) >= 4 * max(part.split.bank.decimation)

    def _deepened(self, start: Structure, part: Part) -> Structure:
        """`start`, then `part` until the lowpass is small."""
        count = round(math.log(self._side(start) / _LOWPASS_SIDE, part.reduction))
        return (*start, *[part] * max(count, 1 if not start or self._side(start) >= _LOWPASS_SIDE else 0))

    def _split(self, structure: Structure) -> _Split:
        if structure not in self._splits:
            # Repeats of a part run as one, since the gains of a biorthogonal bank's levels are not independent.
            last = structure[-1]
            count = 1 if last.reduction > 2 else len(list(next(groupby(reversed(structure)))[1]))
            above = self._split(structure[:-count])
            below = self._run(above.images, last, count)
            self._splits[structure] = _Split(above.highpass + below.highpass, below.lowpass, below.images)
        return self._splits[structure]

    def _run(self, images: Sequence[np.ndarray], part: Part, count: int, *, predicted: bool = True) -> _Split:
        scheme, highpass, lowpass, rest = part.scheme.variant(default_levels=count * part.levels), 0.0, 0.0, []
        for image, weight in zip(images, self.weights, strict=True):
            bands = decompose(image, scheme)
            costs, key = band_costs(bands, 1.0, smooth_lowpass=predicted), (bands.levels, 0)
            lowpass += weight * costs.pop(key)
            highpass += weight * (sum(costs.values()) + _BITS_PER_BAND * len(costs))
            rest.append(bands[key] * math.sqrt(synthesis_gains(bands.plan)[key]))
        return _Split(highpass, lowpass, rest)


def _family(structure: Structure) -> str:
    return structure[0].family
