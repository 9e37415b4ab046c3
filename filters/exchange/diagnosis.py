"""Saying why a bank does not give its image back."""

from __future__ import annotations

import dataclasses
from functools import lru_cache

import numpy as np

from subband.filters.bank import Bank
from subband.filters.exchange.mending import TOLERANCE, mend
from subband.filters.exchange.responses import impulse_responses
from subband.filters.families.fir.bank import FirBank
from subband.filters.families.fir.kernel import Kernel
from subband.filters.families.polyphase.bank import PolyphaseBank
from subband.filters.lattice import Lattice
from subband.filters.metrics.reconstruction import distortion_and_aliasing
from subband.filters.scheme import Scheme
from subband.filters.values import snapshot

_NEAR_PERFECT = 0.02
_EXACT = 1e-6


def reconstruction_fault(scheme: Scheme) -> str | None:
    """A sentence on the first bank of `scheme` that has no exact inverse, or whose filters hold a slip; else None."""
    return next(filter(None, (_fault(snapshot(bank), bank.name) for bank in scheme.banks())), None)


@lru_cache(maxsize=64)
def _fault(bank: Bank, name: str) -> str | None:
    try:
        bank.halo(1e-12)
    except ValueError:
        # A bank that rings too long to be probed still runs, and its results show its error.
        return None
    errors = distortion_and_aliasing(bank)
    figures = f"peak distortion {errors['peak_distortion']:.2g}, peak aliasing {errors['peak_aliasing']:.2g}"
    try:
        exact = distortion_and_aliasing(bank, "exact") if bank.has_paper_synthesis else errors
    except ValueError:
        exact = None
    is_exact = exact is not None and max(exact.values()) <= _EXACT
    if max(errors.values()) > _NEAR_PERFECT and (repairs := find_repairs(bank)):
        scope = " with `paper` synthesis" * is_exact
        return (
            f"the filters of {name} do not reconstruct{scope} ({figures}); "
            f"`subband import` on its file would {', and '.join(repairs)}"
        )
    if exact is None:
        return f"{name} has no stable inverse, so it reconstructs only with `paper` synthesis ({figures})"
    if is_exact:
        return None
    if max(errors.values()) <= _NEAR_PERFECT:
        return f"the filters of {name} reconstruct only approximately ({figures})"
    return f"the filters of {name} do not reconstruct ({figures}), and no scale, sign, shift or reversal mends them"


def find_repairs(bank: Bank) -> list[str]:
    """The changes that would make the bank's `paper` synthesis reconstruct, if there are any."""
    if isinstance(bank, PolyphaseBank):
        return rescaled_prototype(bank)[1]
    if bank.has_paper_synthesis and not isinstance(bank, FirBank):
        # Its synthesis follows from its analysis, so its error is the design's and not a slip.
        return []
    responses = impulse_responses(bank, 1e-6, "paper")
    lattice = Lattice((bank.decimation[0], 1)) if responses.separable else Lattice.of(responses.sampling)
    if len(responses.analysis) != lattice.determinant or np.iscomplexobj(responses.analysis[0]):
        return []
    analysis = [Kernel.of(k).shifted((-r, -c)) for k, (r, c) in zip(responses.analysis, responses.cosets, strict=True)]
    synthesis = [Kernel.of(k).shifted(at) for k, at in zip(responses.synthesis, responses.cosets, strict=True)]
    mending = mend(analysis, synthesis, lattice)
    if mending is None:
        return []
    delay = ["remove the delay that all its synthesis filters share"] * (mending.delay != (0, 0))
    return mending.analysis_repairs + mending.synthesis_repairs + delay


def rescaled_prototype(bank: PolyphaseBank) -> tuple[PolyphaseBank, list[str]]:
    """The bank with its prototype scaled for a gain of 1 there and back, and that change in words if it is one."""
    # The synthesis filters are the analysis filters reversed, so the mean gain is the filters' mean energy.
    down, across = (np.mean(axis.cosines(axis.angles) ** 2, axis=0) for axis in bank.axes)
    gain = down @ sum(np.outer(one, two) for one, two in bank.terms) ** 2 @ across
    factor = gain ** (-1 / 2 if bank.prototype.ndim == 2 or 1 in bank.channels else -1 / 4)
    if abs(gain - 1) < _NEAR_PERFECT:
        return bank, []
    scaled = dataclasses.replace(bank, prototype=bank.prototype * factor)
    if max(distortion_and_aliasing(scaled).values()) > TOLERANCE:
        return bank, []
    return scaled, [f"multiply the prototype by {factor:.6g}"]
