"""Finding the quickest adjoint that passes the dot test."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from subband.filters.adjoints.allpass import complementary_adjoint, two_channel_adjoint
from subband.filters.adjoints.fir import fir_adjoint
from subband.filters.adjoints.polyphase import polyphase_adjoint
from subband.filters.adjoints.probing import Arrays, LinearMap, WindowMap, probed_adjoint, separable_adjoint
from subband.filters.families.allpass.complementary import ComplementaryPair
from subband.filters.families.allpass.two_channel import TwoChannelBank
from subband.filters.families.fir.planar import PlanarFir
from subband.filters.families.polyphase.bank import PolyphaseBank
from subband.filters.undecimated.bank import UndecimatedBank


def _undecimated_adjoint(bank: UndecimatedBank, window: WindowMap) -> LinearMap:
    return lambda arrays: bank.synthesis_adjoint(arrays[0]) if window.inverse else [bank.analysis_adjoint(arrays)]


_WRITTEN_OUT: dict[type, Callable[[Any, WindowMap], LinearMap]] = {
    TwoChannelBank: two_channel_adjoint,
    ComplementaryPair: complementary_adjoint,
    PlanarFir: fir_adjoint,
    PolyphaseBank: polyphase_adjoint,
    UndecimatedBank: _undecimated_adjoint,
}


def _candidates(window: WindowMap) -> Iterator[LinearMap | None]:
    yield from (make(window.bank, window) for kind, make in _WRITTEN_OUT.items() if isinstance(window.bank, kind))
    yield separable_adjoint(window)
    yield probed_adjoint(window)


def _dot(first: Arrays, second: Arrays) -> float:
    return sum(float(np.vdot(one, other).real) for one, other in zip(first, second, strict=True))


@lru_cache(maxsize=64)
def window_adjoint(window: WindowMap) -> LinearMap:
    """The adjoint of `window`, with complex samples taken as pairs of real ones.

    Each candidate is tested, because a subclass may run differently from the family that it inherits from.
    """
    given, other = window.noise(3), WindowMap(window.bank, window.shape, not window.inverse).noise(4)
    result = window(given)
    for adjoint in filter(None, _candidates(window)):
        if abs(_dot(result, other) - _dot(given, adjoint(other))) <= 1e-11 * np.sqrt(_dot(result, result)):
            return adjoint
    raise ValueError(f"{window.bank.name} has no adjoint: it is not linear, or it reaches beyond its halo")
