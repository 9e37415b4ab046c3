"""The progress and the time budget of a fit."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from subband.pipeline.batch.runner import Progress, no_progress


class _OutOfTime(Exception):
    """Ends the stage that is running."""


@dataclass
class Step:
    """To be called before each piece of a stage's work. Once the stage's time is up, the call leaves the stage."""

    advance: Callable[[float], None]
    left: float
    end: float
    refused: bool = False

    def allowed(self, share: float = 1) -> bool:
        """The same as a call, for work that would rather wind up by itself: whether there is time for another piece."""
        self.refused = time.monotonic() >= self.end
        self.left -= share
        self.advance(share * (self.left > 0))
        return not self.refused

    def __call__(self, share: float = 1) -> None:
        if not self.allowed(share):
            raise _OutOfTime


class Clock:
    """Runs stages one after another within `seconds`, if given. `ran_out` tells whether it cut any short."""

    def __init__(self, seconds: float | None = None, progress: Progress | None = None) -> None:
        is_number = isinstance(seconds, numbers.Real) and not isinstance(seconds, bool)
        if seconds is not None and not (is_number and seconds > 0):
            raise ValueError(f"seconds must be a number above 0, not {seconds!r}")
        self._end = time.monotonic() + (math.inf if seconds is None else seconds)
        self._progress = progress or no_progress
        self.ran_out = False

    @contextmanager
    def stage(self, name: str, steps: int, share: float) -> Iterator[Step]:
        """A stage of about `steps` pieces of work, which may take `share` of the time that is left."""
        now = time.monotonic()
        with self._progress(name, steps) as advance:
            step = Step(advance, steps, now + share * (self._end - now))
            with suppress(_OutOfTime):
                yield step
        self.ran_out |= step.refused
