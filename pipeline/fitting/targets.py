"""What a fit is for, a range of rates or a bound on the error, and how the real coder measures a bank against it."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from subband.filters.scheme import Scheme
from subband.pipeline.coding.estimate import ERROR_PER_BIT, RateCurve
from subband.pipeline.coding.v2.encoder import Encoder
from subband.pipeline.evaluation.bd_rate import bd_rate
from subband.pipeline.fitting.samples import Sample

DEFAULT_RATES = (0.25, 0.5, 1.0, 1.5)

# Two curves can be compared only where their qualities overlap, which narrower ranges of rate would often not.
_NARROWEST_RANGE = 3.0
# Under a bound, structures are ranked at a step of this many times the bound. The coder chooses its own.
_STEP_PER_BOUND = 1.8


class Point(NamedTuple):
    """A real file: its bytes, its PSNR and its quantiser's step, if it has one."""

    size: int
    psnr_db: float = math.nan
    step: float | None = None


Points = Sequence[Point]


class Target(ABC):
    """What makes one bank better than another. `str` gives it in words that follow "at"."""

    @abstractmethod
    def steps(self, sample: Sample, curve: RateCurve) -> list[float]:
        """The quantiser steps that stand for the target, given the estimates for `cdf97`."""

    @abstractmethod
    def cost(self, encoder: Encoder, sample: Sample, step: float) -> tuple[float, float]:
        """The bits of a real file at one of those steps, and the bits that its error is worth."""

    @abstractmethod
    def points(self, sample: Sample, bank: Scheme, like: Points = ()) -> Iterator[Point]:
        """The real files that `change` compares. They may take the steps of `like`, which saves searching for them."""

    @abstractmethod
    def change(self, reference: Points, points: Points) -> float | None:
        """How much larger the files are than the reference's, in per cent. None if they cannot be compared."""


@dataclass(frozen=True)
class Rates(Target):
    """The BD-rate over files of these bits a pixel, in rising order."""

    bpp: tuple[float, ...]

    def __str__(self) -> str:
        return f"equal PSNR, from {self.bpp[0]:.3g} to {self.bpp[-1]:.3g} bpp"

    def steps(self, sample: Sample, curve: RateCurve) -> list[float]:
        def step(rate: float) -> float:
            def excess(octaves: float) -> float:
                return curve.bits(sample.span * 2**octaves) - rate * sample.pixel_count

            # An image that is nearly flat never reaches the rate.
            return sample.span * 2 ** (brentq(excess, -20, 20, xtol=1e-3) if excess(-20) > 0 else -20)

        return [step(rate) for rate in np.geomspace(self.bpp[0], self.bpp[-1], 5)[1::2]]

    def cost(self, encoder: Encoder, sample: Sample, step: float) -> tuple[float, float]:
        size, error = encoder.measure(step)
        return 8 * size, error * sample.known_count / (ERROR_PER_BIT * step**2)

    def points(self, sample: Sample, bank: Scheme, like: Points = ()) -> Iterator[Point]:
        settings: list[dict[str, Any]] = [{"step": point.step} for point in like if point.step]
        with Encoder(sample.pixels, bank=bank, channel_axis=sample.channel_axis) as encoder:
            for setting in settings if len(settings) == len(self.bpp) else [{"bpp": rate} for rate in self.bpp]:
                # The smallest file of a tiny image can be over the lowest rates.
                try:
                    coded = encoder.encode(**setting)
                except ValueError:
                    continue
                yield Point(len(coded.data), sample.quality_db(encoder.decoded(coded)), coded.step)

    def change(self, reference: Points, points: Points) -> float | None:
        delta = bd_rate(*([point[:2] for point in curve] for curve in (reference, points)))
        return None if delta is None else delta.percent


@dataclass(frozen=True)
class Bound(Target):
    """The size of the file that keeps every error within `amount`: in sample units, or per cent of the range."""

    amount: float
    in_percent: bool

    def __str__(self) -> str:
        return f"a largest error of {self.amount:g}" + "% of each image's range" * self.in_percent

    def _on(self, sample: Sample) -> float:
        return self.amount * sample.span / 100 if self.in_percent else self.amount

    def steps(self, sample: Sample, curve: RateCurve) -> list[float]:
        return [_STEP_PER_BOUND * max(self._on(sample), sample.span * 2**-24)]

    def cost(self, encoder: Encoder, sample: Sample, step: float) -> tuple[float, float]:
        return 8 * len(encoder.encode(max_error=self._on(sample)).data), 0

    def points(self, sample: Sample, bank: Scheme, like: Points = ()) -> Iterator[Point]:
        with Encoder(sample.pixels, bank=bank, channel_axis=sample.channel_axis) as encoder:
            yield Point(len(encoder.encode(max_error=self._on(sample)).data))

    def change(self, reference: Points, points: Points) -> float | None:
        return 100 * (points[0].size / reference[0].size - 1)


def make_target(bpp: float | Iterable[float] | None, max_error: float | str | None) -> Target:
    """The target that a user's options name."""
    if max_error is not None:
        if bpp is not None:
            raise ValueError("give bpp or max_error, not both")
        amount: object = max_error
        with suppress(ValueError):
            amount = float(max_error.strip().removesuffix("%")) if isinstance(max_error, str) else amount
        if not _is_positive(amount):
            raise ValueError(f"max_error must be a number above 0, or a share such as 1%, not {max_error!r}")
        return Bound(float(amount), isinstance(max_error, str) and "%" in max_error)  # type: ignore[arg-type]
    given = DEFAULT_RATES if bpp is None else list(bpp) if isinstance(bpp, Iterable) else [bpp]
    if not given or not all(_is_positive(rate) and rate <= 64 for rate in given):
        raise ValueError(f"bpp must be one or more rates above 0 and at most 64, not {bpp!r}")
    rates = sorted(set(map(float, given)))
    middle, widening = math.sqrt(rates[0] * rates[-1]), math.sqrt(_NARROWEST_RANGE)
    if rates[-1] < _NARROWEST_RANGE * rates[0] * (1 - 1e-9):
        rates = [middle / widening, *rates, middle * widening]
    return Rates(tuple(rates if len(rates) > 2 else [rates[0], middle, rates[1]]))


def _is_positive(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and 0 < float(value) < math.inf
