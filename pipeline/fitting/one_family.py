"""Fitting the coefficients of one recipe's bank for file size."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from subband.filters.design.recipes import design_bank, with_solution
from subband.pipeline.fitting.clock import Clock
from subband.pipeline.fitting.fitter import Fitter
from subband.pipeline.fitting.refinement import Problem, refine
from subband.pipeline.fitting.samples import Division
from subband.pipeline.fitting.targets import Target
from subband.pipeline.fitting.trials import Candidate, fitted_change

_EVALUATIONS = 80
_PATCHES = 48


class RecipeFitter(Fitter):
    """Refines the design that `recipe` gives without images, and keeps the result if the coder prefers it."""

    def __init__(self, recipe: Mapping[str, Any], division: Division, target: Target, clock: Clock) -> None:
        super().__init__(division, target, clock, design_bank(recipe))
        # Rounding comes last, since a rounded design no longer meets the conditions that the refinement keeps.
        self.start = design_bank({**recipe, "bits": None}) if "bits" in self.unfitted.recipe else self.unfitted
        self.candidates = [Candidate(self.unfitted, f"unfitted ({self.unfitted.recipe['method']})")]

    def work(self) -> None:
        recipe, (start,) = self.unfitted.recipe, self.start.banks()
        limits = {key: recipe[key] for key in ("phase_error_cap", "vanishing_moments") if key in recipe}
        with self.clock.stage("Refining", _EVALUATIONS, 0.6) as step:
            bank = refine(start, Problem(self.choice.images, _EVALUATIONS, _PATCHES, step.allowed, **limits))
            if bank is not start:
                bank = bank.rounded(recipe["bits"]) if "bits" in recipe else bank
                self.candidates.insert(0, Candidate(with_solution(bank, recipe), "fitted"))
        with self.clock.stage("Coding", len(self.candidates) * len(self.choice.trials), 0.4) as step:
            coded = [self.choice.code(each.bank, each.description, step) for each in self.candidates]
            self.candidates = sorted(coded, key=fitted_change)
        self.measure(self.candidates)

    def conclude(self) -> tuple[Candidate, list[Candidate], str]:
        first, *others = self.candidates
        if first.bank is self.unfitted:
            verdict = "Fitting did not make the files smaller, so the result is the unfitted design."
        elif first.fitted:
            verdict = "Fitting made the files of the fitted images smaller than the unfitted design's."
        else:
            verdict = "Fitting lowered the estimated size, which the coder has not checked."
        return first, others, verdict
