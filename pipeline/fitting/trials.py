"""Comparing banks with the real coder: on the fitted images to choose one, and on the held-out images to report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from subband.filters.scheme import Scheme
from subband.pipeline.coding.estimate import RateCurve
from subband.pipeline.coding.v2.encoder import Encoder
from subband.pipeline.fitting.clock import Step
from subband.pipeline.fitting.samples import Sample
from subband.pipeline.fitting.targets import Points, Target
from subband.pipeline.transform.multilevel import decompose

_WINDOW = 512
_LEAST_BITS = 400


@dataclass
class Candidate:
    """A bank that the coder has tried, and how its files compare with those of `cdf97`.

    Changes are in per cent of the file's size with the design's own bytes counted, and a negative one is a saving.

    Attributes
    ----------
    bank : Bank or Tree
        With its depth.
    description : str
        Its structure in words.
    fitted : dict
        The change on each image that the bank was fitted and chosen on. It flatters the bank.
    held_out : dict
        The change on each held-out image: the BD-rate, or under `max_error` the change in size.
    interval : (float, float) or None
        The 95% confidence interval of `change`.
    """

    bank: Scheme
    description: str
    fitted: dict[str, float] = field(default_factory=dict)
    held_out: dict[str, float] = field(default_factory=dict)
    interval: tuple[float, float] | None = None

    @property
    def change(self) -> float | None:
        """The mean of `held_out`, or None if the bank was not measured."""
        return float(np.mean(list(self.held_out.values()))) if self.held_out else None


def fitted_change(candidate: Candidate) -> float:
    return float(np.mean(list(candidate.fitted.values())))


def margin(values: Sequence[float], confidence: float) -> float:
    """How far the true mean may lie above that of two or more `values`, by Student's t."""
    return float(stdtrit(len(values) - 1, confidence) * np.std(values, ddof=1) / math.sqrt(len(values)))


class Choice:
    """The fitted samples at the steps that stand for the target.

    `images` are the same as the estimate takes them, grey and in units of the step, and `weights` turn the bits of
    each into per cent of the mean size.
    """

    def __init__(self, samples: Sequence[Sample], target: Target, reference: Scheme) -> None:
        self.target, self.reference = target, reference
        self.trials: list[tuple[Sample, list[float]]] = []
        self.images, sizes = [], []
        for index, sample in enumerate(each.cropped(_WINDOW) for each in samples):
            centred = sample.filled - sample.filled.mean(axis=(0, 1))
            curve = RateCurve(decompose(centred, reference, channel_axis=2))
            steps = target.steps(sample, curve)
            # Many images share the steps among them, where a few must take them all.
            self.trials.append((sample, steps if len(samples) < 3 else [steps[index % len(steps)]]))
            for step in self.trials[-1][1]:
                self.images.append((centred.sum(axis=2) / (step * math.sqrt(centred.shape[2]))).astype(np.float32))
                sizes.append(max(curve.bits(step), _LEAST_BITS))
        self.weights = [100 / (size * len(sizes)) for size in sizes]
        self._references: dict[str, np.ndarray] = {}

    def _costs(self, sample: Sample, steps: list[float], bank: Scheme) -> np.ndarray:
        with Encoder(sample.pixels, bank=bank, channel_axis=sample.channel_axis) as encoder:
            return np.array([self.target.cost(encoder, sample, step) for step in steps])

    def code(self, bank: Scheme, description: str, step: Step) -> Candidate:
        """Code every sample with a bank, calling `step` before each."""
        candidate = Candidate(bank, description)
        for sample, steps in self.trials:
            step()
            if sample.name not in self._references:
                self._references[sample.name] = self._costs(sample, steps, self.reference)
            usual_bits, usual_error = self._references[sample.name].T
            bits, error = self._costs(sample, steps, bank).T
            # As in a BD-rate, the file is moved along its curve to the reference's error, on a logarithmic scale.
            moves = np.clip((error - usual_error) / np.sqrt(bits * usual_bits), -3, 3)
            candidate.fitted[sample.name] = 100 * math.expm1(np.mean(np.log(bits / usual_bits) + moves))
        return candidate


class HeldOut:
    """The samples that take no part in the fit or the choice. Later banks are coded at the steps of the first."""

    def __init__(self, samples: Sequence[Sample], target: Target, reference: Scheme) -> None:
        self.samples, self.target, self.reference = samples, target, reference
        self._references: dict[Sample, Points] = {}
        self._first: dict[Sample, Points] = {}

    def _change(self, sample: Sample, bank: Scheme, step: Step) -> float | None:
        def coded(bank: Scheme, like: Points = ()) -> Points:
            points = []
            for point in self.target.points(sample, bank, like):
                points.append(point)
                step(0)
            return points

        step()
        if sample not in self._references:
            self._references[sample] = coded(self.reference)
        points = coded(bank, self._first.get(sample, ()))
        self._first.setdefault(sample, points)
        return self.target.change(self._references[sample], points)

    def measure(self, candidate: Candidate, step: Step) -> None:
        """Fill in a candidate's changes and their interval, calling `step` before each sample."""
        for sample in self.samples:
            if (change := self._change(sample, candidate.bank, step)) is not None:
                candidate.held_out[sample.name] = change
                self._set_interval(candidate, list(candidate.held_out.values()))

    def measure_quarters(self, candidate: Candidate, step: Step) -> None:
        """Give a candidate that has one change an interval, from the scatter among that sample's quarters."""
        if len(candidate.held_out) != 1:
            return
        sample, changes = next(each for each in self.samples if each.name in candidate.held_out), []
        for quarter in (quarter for half in sample.halves() for quarter in half.halves()):
            changes.append(self._change(quarter, candidate.bank, step))
        self._set_interval(candidate, [change for change in changes if change is not None])

    @staticmethod
    def _set_interval(candidate: Candidate, values: list[float]) -> None:
        if len(values) > 1 and (centre := candidate.change) is not None:
            half = margin(values, 0.975)
            candidate.interval = max(centre - half, -100.0), centre + half
