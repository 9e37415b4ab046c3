"""Finding the signs, scales, shifts and reversals that make printed filters reconstruct.

A bank reconstructs when each analysis filter convolved with its own synthesis filter is a single 1 on the lattice, and
convolved with any other is zero there. The first condition fixes each synthesis filter against its analysis filter, and
the second fixes each pair against the earlier ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from subband.filters.families.fir.kernel import Kernel
from subband.filters.lattice import Lattice, Pair

TOLERANCE = 0.05
"""The error that mended filters may keep. Near-perfect designs stay well within it, and a slip is far beyond it."""

_SAME_SCALE = 0.01


class _Channel(NamedTuple):
    """A pair of filters, and what was done to each."""

    analysis: Kernel
    synthesis: Kernel
    scale: float
    reversals: tuple[bool, bool]
    shifts: tuple[Pair, Pair]


@dataclass(frozen=True)
class Mending:
    """Filters that reconstruct with no delay. `delay` is the shift that was common to all the synthesis filters."""

    analysis: list[Kernel]
    synthesis: list[Kernel]
    analysis_repairs: list[str]
    synthesis_repairs: list[str]
    delay: Pair


def _product(analysis: Kernel, synthesis: Kernel, lattice: Lattice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The taps of the two filters in cascade, their places, and the coset of each."""
    from scipy.signal import convolve

    values = convolve(analysis.values, synthesis.values)
    places = Kernel(values, analysis.corner).shifted(synthesis.corner).places().reshape(-1, 2)
    return values.ravel(), places, lattice.coset(places)


def _norm(kernel: Kernel) -> float:
    return float(np.linalg.norm(kernel.values))


def _matched(analysis: Kernel, synthesis: Kernel, lattice: Lattice) -> Iterator[_Channel]:
    """Every way to turn `synthesis` into the dual of `analysis`, unreversed ones first."""
    for reverse in (False, True):
        candidate = synthesis.reversed() if reverse else synthesis
        values, places, cosets = _product(analysis, candidate, lattice)
        energies = np.bincount(cosets, values**2)
        alone = values**2 >= (1 - TOLERANCE**2) * energies[cosets]
        strong = abs(values) > 0.05 * _norm(analysis) * _norm(synthesis)
        for peak in sorted(np.flatnonzero(alone & strong), key=lambda peak: -abs(values[peak])):
            scale, shift = 1 / values[peak], (-int(places[peak, 0]), -int(places[peak, 1]))
            scale = np.sign(scale) if abs(abs(scale) - 1) < _SAME_SCALE else scale
            dual = candidate.scaled(scale).shifted(shift)
            yield _Channel(analysis, dual, float(scale), (False, reverse), ((0, 0), shift))


def _placed(channel: _Channel, lattice: Lattice) -> Iterator[_Channel]:
    """The pair as it is, then moved together onto each coset, then the same with both reversed."""
    for reverse, (down, across) in product((False, True), lattice.cosets().tolist()):
        analysis, synthesis, (rows, cols) = channel.analysis, channel.synthesis, channel.shifts[1]
        if reverse:
            analysis, synthesis, rows, cols = analysis.reversed(), synthesis.reversed(), -rows, -cols
        yield _Channel(
            analysis.shifted((-down, -across)),
            synthesis.shifted((down, across)),
            channel.scale,
            (reverse, reverse != channel.reversals[1]),
            ((-down, -across), (rows + down, cols + across)),
        )


def _are_independent(one: _Channel, other: _Channel, lattice: Lattice) -> bool:
    for source, target in ((one, other), (other, one)):
        values, _, cosets = _product(target.analysis, source.synthesis, lattice)
        if np.linalg.norm(values[cosets == 0]) * _norm(source.analysis) > TOLERANCE * _norm(target.analysis):
            return False
    return True


def mend(analysis: Sequence[Kernel], synthesis: Sequence[Kernel], lattice: Lattice) -> Mending | None:
    """The filters with the fewest changes that make them reconstruct, or None if no such changes do."""
    matches = [list(_matched(one, other, lattice)) for one, other in zip(analysis, synthesis, strict=True)]
    for first in matches[0]:
        channels = [first]
        for candidates in matches[1:]:
            options = (option for match in candidates for option in _placed(match, lattice))
            ordered = sorted(options, key=lambda option: _changes(option, first.shifts[1]))
            fitting = (each for each in ordered if all(_are_independent(each, other, lattice) for other in channels))
            if (chosen := next(fitting, None)) is None:
                break
            channels.append(chosen)
        else:
            return _described(channels)
    return None


def _changes(channel: _Channel, delay: Pair) -> float:
    """A count in which a reversal weighs most, since a sign or a shift can often stand in for it."""
    moved = (channel.shifts[0] != (0, 0)) * 1.1 + (channel.shifts[1] != delay)
    return 2.5 * sum(channel.reversals) + moved + 0.9 * (channel.scale != 1)


def _described(channels: list[_Channel]) -> Mending:
    delay = min(channels, key=lambda channel: any(channel.reversals)).shifts[1]
    signal = all(channel.analysis.values.shape[1] == 1 for channel in channels)
    size = abs(channels[0].scale)
    common = size if all(abs(abs(channel.scale) / size - 1) < _SAME_SCALE for channel in channels) else 1
    repairs: tuple[list[str], list[str]] = [], [f"multiply every synthesis filter by {common:.6g}"] * (common != 1)
    for number, channel in enumerate(channels):
        for side, (name, origin) in enumerate((("analysis", (0, 0)), ("synthesis", delay))):
            subject, (down, across) = f"{name} filter {number}", np.subtract(channel.shifts[side], origin).tolist()
            if channel.reversals[side]:
                repairs[side].append(f"reverse {subject}")
            elif down or across:
                steps = [(down, "sample")] if signal else [(down, "row"), (across, "column")]
                distance = " and ".join(f"{n:+} {unit}{'s' * (abs(n) > 1)}" for n, unit in steps if n)
                repairs[side].append(f"shift {subject} by {distance}")
        if abs(abs(channel.scale) / common - 1) >= _SAME_SCALE:
            repairs[1].append(f"multiply synthesis filter {number} by {channel.scale:.6g}")
        elif channel.scale < 0:
            repairs[1].append(f"change the sign of synthesis filter {number}")
    return Mending([each.analysis for each in channels], [each.synthesis for each in channels], *repairs, delay)
