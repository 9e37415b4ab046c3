"""What the two kinds of fit for file size share: their samples, their stages, and stopping early."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

from subband.filters.catalogue import load_bank
from subband.filters.scheme import Scheme
from subband.pipeline.fitting.clock import Clock
from subband.pipeline.fitting.result import Fit
from subband.pipeline.fitting.samples import Division
from subband.pipeline.fitting.targets import Target
from subband.pipeline.fitting.trials import Candidate, Choice, HeldOut


class Fitter(ABC):
    """A fit in progress. `conclude` must be able to give the best so far at any point of `work`."""

    def __init__(self, division: Division, target: Target, clock: Clock, unfitted: Scheme) -> None:
        self.division, self.target, self.clock, self.unfitted = division, target, clock, unfitted
        self.reference = load_bank("cdf97")

    @abstractmethod
    def work(self) -> None:
        """Run the stages."""

    @abstractmethod
    def conclude(self) -> tuple[Candidate, list[Candidate], str]:
        """The bank to return, the runners-up, and the reason in a sentence."""

    @cached_property
    def choice(self) -> Choice:
        return Choice(self.division.fitted, self.target, self.reference)

    def measure(self, candidates: Sequence[Candidate]) -> None:
        """The last stage: code the held-out samples, with the candidates in order of importance."""
        samples = self.division.held_out
        held_out, steps = HeldOut(samples, self.target, self.reference), len(samples) * len(candidates)
        with self.clock.stage("Measuring on held-out images", steps + 4 * (len(samples) == 1), 1) as step:
            for candidate in candidates:
                held_out.measure(candidate, step)
                if len(samples) == 1 and candidate is candidates[0]:
                    held_out.measure_quarters(candidate, step)

    def run(self) -> Fit:
        try:
            self.work()
            interrupted = False
        except KeyboardInterrupt:
            interrupted = True
        (chosen, runners_up, verdict), division = self.conclude(), self.division
        return Fit(
            chosen.bank,
            self.unfitted,
            [sample.name for sample in division.fitted],
            {},
            division.failures,
            held_out=[sample.name for sample in division.held_out],
            chosen=chosen,
            runners_up=runners_up,
            target=str(self.target),
            verdict=verdict,
            notes=division.notes + self._notes([chosen, *runners_up], interrupted),
            interrupted=interrupted,
        )

    def _notes(self, candidates: list[Candidate], interrupted: bool) -> list[str]:
        notes, names = [], [sample.name for sample in self.division.held_out]
        if interrupted or self.clock.ran_out:
            cause = "The fit was interrupted" if interrupted else "The time ran out"
            notes.append(f"{cause}, so this is the best so far, and a whole run may find a better bank.")
        elif unmeasured := [name for name in names if any(name not in each.held_out for each in candidates)]:
            notes.append(
                f"Not every bank could be compared on {', '.join(unmeasured)}: the image is too small or too plain "
                "for these rates. Try other rates, or a bound on the error."
            )
        if len(names) == 1 and any(each.interval and each.interval[0] < each.interval[1] for each in candidates):
            notes.append(
                "With one held-out image, the interval comes from its quarters and leaves out how images differ. "
                "Five or more images give a true one."
            )
        return notes
