"""What a fit returns."""

from __future__ import annotations

from dataclasses import dataclass, field

from subband.filters.scheme import Scheme
from subband.pipeline.fitting.trials import Candidate


@dataclass(frozen=True)
class Fit:
    """A bank that was fitted to some images, and how it did on others.

    Attributes
    ----------
    bank : Bank or Tree
        The result. `bank.save(path)` writes it, with its depth if the search chose one.
    unfitted : Bank
        What one would use without the images: the recipe's own design, or `cdf97` for ``"auto"``.
    fitted_on : list of str
        The images that were fitted and chosen on.
    gains : dict
        For each held-out image, the coding gains in dB of `bank` and of `unfitted`. Empty for ``"auto"``.
    failures : list of str
        Why any input could not be used.
    held_out : list of str
        The images that were kept for measuring.
    chosen : Candidate or None
        `bank` with its sizes against `cdf97`: `chosen.change` is the mean on the held-out images in per cent,
        `chosen.interval` its 95% interval and `chosen.held_out` each image's. None for the `coding-gain` method.
    runners_up : list of Candidate
        The best of the banks that were not chosen, measured in the same way.
    target : str
        The rates or the bound at which sizes were compared, in words.
    verdict : str
        Why `bank` was chosen, in a sentence.
    notes : list of str
        What limits the figures, such as a time budget that ran out.
    interrupted : bool
        Whether Ctrl-C ended the fit early.

    Examples
    --------
    >>> from subband.datasets.synthetic import seismic_section
    >>> from subband.pipeline import fit_bank
    >>> fit = fit_bank({"family": "pfb", "method": "coding-gain"}, {"section": seismic_section((64, 128))})
    >>> fit.fitted_on, fit.held_out
    (['section (first half)'], ['section (second half)'])
    """

    bank: Scheme
    unfitted: Scheme
    fitted_on: list[str]
    gains: dict[str, tuple[float, float]]
    failures: list[str]
    held_out: list[str] = field(default_factory=list)
    chosen: Candidate | None = None
    runners_up: list[Candidate] = field(default_factory=list)
    target: str = ""
    verdict: str = ""
    notes: list[str] = field(default_factory=list)
    interrupted: bool = False
