"""Finding the bank of any family that makes the smallest files: search, choose, refine, and measure."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Sequence
from statistics import mean, median

from subband.filters.catalogue import load_bank
from subband.pipeline.fitting import search
from subband.pipeline.fitting.clock import Clock
from subband.pipeline.fitting.fitter import Fitter
from subband.pipeline.fitting.refinement import Problem, refine
from subband.pipeline.fitting.samples import Division
from subband.pipeline.fitting.structures import Structure, build, describe
from subband.pipeline.fitting.targets import Target
from subband.pipeline.fitting.trials import Candidate, fitted_change, margin

_FINALISTS = 9
_RUNNERS_UP = 2
_EVALUATIONS = 14

# All in per cent of the size.
LEAST_SAVING = 2.0
_LEAST_ON_EACH = 0.5
_ESTIMATE_ERROR = 8.0
_MOST_FROM_REFINING = 4.0


def is_reliable(changes: Sequence[float]) -> bool:
    """Whether changes in size show a saving that is worth having, and that other images of the kind will share."""
    if not changes or mean(changes) > -LEAST_SAVING:
        return False
    return max(changes) < -_LEAST_ON_EACH or (len(changes) > 2 and mean(changes) + margin(changes, 0.95) < 0)


class AutoFitter(Fitter):
    """Searches `families`, and returns `cdf97` unless another bank reliably beats it."""

    def __init__(self, families: Collection[str], division: Division, target: Target, clock: Clock) -> None:
        super().__init__(division, target, clock, load_bank("cdf97"))
        self.families = families
        self.search: search.Search | None = None
        self.coded: dict[Structure, Candidate] = {}
        self.complete = False
        sides = [(min(sample.whole), min(*sample.whole, 512)) for sample in division.fitted]
        self.more_octaves = round(median(math.log2(whole / window) for whole, window in sides))

    def work(self) -> None:
        with self.clock.stage("Searching structures", search.STEPS, 0.4) as step:
            self.search = search.Search(self.choice.images, self.choice.weights, self.families)
            self.search.run(step)
        finalists = self._finalists()
        with self.clock.stage("Coding the finalists", len(finalists) * len(self.choice.trials), 0.4) as step:
            for structure in finalists:
                candidate = self._candidate(structure)
                self.coded[structure] = self.choice.code(candidate.bank, candidate.description, step)
        self._refine()
        self.measure(self._ranked()[: 1 + _RUNNERS_UP])
        self.complete = not self.clock.ran_out

    def _candidate(self, structure: Structure) -> Candidate:
        bank = build(structure, self.more_octaves)
        description = describe(structure, bank)
        bank.name, bank.recipe = "fitted", {"structure": description, "target": str(self.target)}
        return Candidate(bank, description)

    def _finalists(self) -> list[Structure]:
        """The best structures by the estimate, kept unlike each other because it errs alike on like ones."""
        if self.search is None:
            return []
        changes, kinds = self.search.changes, dict[Hashable, Structure]()
        for structure in self.search.ranked():
            parts = list(dict.fromkeys(structure))
            if [part.label for part in parts] == ["cdf97"]:
                continue
            # The first level decides most, unless it is cdf97's.
            main = next(part for part in parts if part.label != "cdf97")
            size = main.split.band_count.bit_length()
            kinds.setdefault((parts[0].family, main.family, size, bool(main.split.splits), len(parts) > 1), structure)
        ranked = list(kinds.values())
        near = [each for each in ranked if changes[each] < changes[ranked[0]] + _ESTIMATE_ERROR][: _FINALISTS - 1]
        # The user will want to know what the best of another family does, however far behind it is.
        other = [
            each
            for each in ranked
            if not {part.family for part in each} & {part.family for part in near[0]} - {"cdf97"}
        ]
        return list(dict.fromkeys([*near, *other[:1], *ranked[: 1 + _RUNNERS_UP]]))[
            : max(len(near) + 1, 1 + _RUNNERS_UP)
        ]

    def _refine(self) -> None:
        """Refine the first bank, after any levels of cdf97, of the two best finalists that could still win by it."""
        changes = {structure: fitted_change(candidate) for structure, candidate in self.coded.items()}
        limit = min(-LEAST_SAVING + _MOST_FROM_REFINING, min(changes.values(), default=0) + _MOST_FROM_REFINING / 2)
        best = [structure for structure in sorted(changes, key=changes.__getitem__)[:2] if changes[structure] < limit]
        # Two banks of one family gain alike, and so keep their order.
        best = best[: len({structure[0].family for structure in best})]
        with self.clock.stage("Refining", len(best) * (_EVALUATIONS + len(self.choice.trials)), 0.35) as step:
            for structure in best:
                place, part = next((item for item in enumerate(structure) if item[1].family != "cdf97"), (0, None))
                if part is None or part.alone or self.search is None:
                    continue
                images = self.search.inputs(structure[:place])
                problem = Problem(images, _EVALUATIONS, keep_going=step.allowed, split_highpass=True)
                if (bank := refine(part.split.bank, problem)) is part.split.bank:
                    continue
                refined = tuple(part.with_bank(bank) if each == part else each for each in structure)
                candidate = self._candidate(refined)
                candidate = self.choice.code(candidate.bank, candidate.description, step)
                if fitted_change(candidate) < changes[structure]:
                    self.coded[structure] = candidate

    def _ranked(self) -> list[Candidate]:
        """The coded finalists by the fitted images alone. One that wins reliably goes before any that does not."""
        return sorted(
            self.coded.values(), key=lambda each: (not is_reliable([*each.fitted.values()]), fitted_change(each))
        )

    def conclude(self) -> tuple[Candidate, list[Candidate], str]:
        ranked = self._ranked()[: 1 + _RUNNERS_UP]
        fitted, held_out = ([each.name for each in group] for group in (self.division.fitted, self.division.held_out))
        plain = Candidate(self.reference, "cdf97", dict.fromkeys(fitted, 0.0), dict.fromkeys(held_out, 0.0), (0.0, 0.0))
        if not ranked:
            best = next(iter(self._finalists()), None)
            if best and self.search and self.search.changes[best] < -_ESTIMATE_ERROR:
                return self._candidate(best), [], "It is the best by the estimate, which the coder has not checked."
            return plain, [], "No bank was found to beat cdf97, so that is the result."
        first = ranked[0]
        changes = [*first.fitted.values(), *first.held_out.values()]
        if fitted_change(first) > -LEAST_SAVING:
            reason = f"none saved {LEAST_SAVING:g}% on the fitted images"
        elif first.change is None and self.complete:
            reason = "the best on the fitted images could not be checked on the held-out ones"
        elif first.change is not None and first.change > -_LEAST_ON_EACH:
            reason = "the best on the fitted images saved nothing on the held-out ones"
        elif not is_reliable(changes):
            reason = "the saving of the best was too small or too uneven over the images"
        else:
            wins = sum(change < 0 for change in changes)
            return (
                first,
                ranked[1:],
                f"It beat cdf97 on {wins} of the {len(changes)} image{'s' * (len(changes) > 1)} coded.",
            )
        return plain, ranked, f"Nothing reliably beats cdf97, so that is the result: {reason}."
