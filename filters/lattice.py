"""Where the samples of a band lie in the image."""

from dataclasses import dataclass

Pair = tuple[int, int]


@dataclass(frozen=True)
class Grid:
    """Sample [i, j] of a band belongs to the cell of `step` pixels whose corner is `origin + (i, j)·step`.

    A quincunx band is stored unsheared, with alternate rows half a cell to the right: the odd rows if `stagger` is 0,
    the even rows if it is 1. A rectangular band has no `stagger`.
    """

    step: Pair = (1, 1)
    origin: Pair = (0, 0)
    stagger: int | None = None
