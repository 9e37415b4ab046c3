"""The analysis filters of a FIR bank with the synthesis filters that go with them, worked out once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from subband.filters.bank import NoInverse, Synthesis
from subband.filters.families.fir.inverse import main_tap, stable_inverse, usual_synthesis
from subband.filters.families.fir.kernel import Kernel
from subband.filters.lattice import Lattice, Pair
from subband.filters.values import Value

Direction = Literal["analysis", "exact", "paper"]


@dataclass(eq=False, repr=False)
class FilterSet(Value):
    """Filters for bands that all lie on `lattice` itself. `given` are the user's synthesis filters, if any."""

    analysis: tuple[Kernel, ...]
    given: tuple[Kernel, ...] | None
    lattice: Lattice

    @lru_cache(maxsize=128)  # noqa: B019
    def shared(self) -> FilterSet:
        """The first set that was equal to this one, which may have found its inverse already."""
        return self

    @cached_property
    def inverse(self) -> list[Kernel] | None:
        return stable_inverse(self.analysis, self.lattice)

    @cached_property
    def delay(self) -> Pair:
        """The delay of the given synthesis, where it plainly has one."""
        if self.given is None:
            return 0, 0
        delay, _, share = main_tap(self.analysis, self.given, self.lattice)
        return delay if share > 0.6 else (0, 0)

    @cached_property
    def paper(self) -> list[Kernel]:
        if self.given is None:
            return usual_synthesis(self.analysis, self.lattice, self.inverse)
        return [kernel.shifted(np.negative(self.delay)) for kernel in self.given]

    @cached_property
    def paper_is_exact(self) -> bool:
        """Whether the two syntheses differ only by round-off."""
        if self.inverse is None:
            return False
        for exact, paper in zip(self.inverse, self.paper, strict=True):
            arrays = exact.centred(), paper.centred()
            shape = np.maximum(*(array.shape for array in arrays))
            one, other = (np.pad(array, ((shape - array.shape) // 2)[:, None]) for array in arrays)
            if abs(one - other).max() > 1e-14 * abs(one).max():
                return False
        return True

    def synthesis(self, kind: Synthesis, name: str) -> list[Kernel]:
        """The filters of one kind of synthesis. `name` is the bank's, for the error if it has no inverse."""
        if kind == "paper":
            return self.paper
        if self.inverse is None:
            raise NoInverse(
                f"{name} has no stable inverse: its analysis filters lose some frequency, or so nearly that the "
                "inverse does not die away; check the taps, or use paper synthesis"
            )
        return self.inverse
