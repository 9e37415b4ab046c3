"""`fit_bank`."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Literal

from subband.filters.design.recipes import RATE_DISTORTION, check_recipe, design_bank
from subband.pipeline.batch.runner import Progress
from subband.pipeline.fitting.any_family import AutoFitter
from subband.pipeline.fitting.clock import Clock
from subband.pipeline.fitting.one_family import RecipeFitter
from subband.pipeline.fitting.result import Fit
from subband.pipeline.fitting.samples import Inputs, Window, divide
from subband.pipeline.fitting.spectrum import coding_gains, estimate_spectrum
from subband.pipeline.fitting.structures import check_families
from subband.pipeline.fitting.targets import make_target

# These bound the time and memory that any folder takes. A spectrum is far cheaper than real files, so it reads more.
_FOR_SIZE = 18, Window(768)
_FOR_SPECTRUM = 48, Window(1024, 1)


def fit_bank(
    recipe: Mapping[str, Any] | Literal["auto"],
    inputs: Inputs,
    *,
    bpp: float | Iterable[float] | None = None,
    max_error: float | str | None = None,
    families: str | Iterable[str] | None = None,
    seconds: float | None = None,
    progress: Progress | None = None,
) -> Fit:
    """Find the bank that makes the smallest files of some images, and measure it on images that it never saw.

    Two images in three are fitted on, and the rest are held out. A single image is cut in half. The same inputs and
    options give the same bank, unless `seconds` cuts the fit short. Ctrl-C ends the fit and returns the best so far.

    Parameters
    ----------
    recipe : "auto" or mapping
        ``"auto"`` searches the structures of every family, and returns `cdf97` if none reliably beats it. A recipe,
        such as ``{"family": "qqmf", "orders": (3, 4)}``, fixes the structure and fits the coefficients. Its `method`
        may be ``"rate-distortion"``, which is the default here, or ``"coding-gain"``.
    inputs : str, path, iterable of them, or mapping
        Files, folders and glob patterns, or a mapping from names to arrays of shape (rows, cols) or (rows, cols,
        channels). Images may differ in size and dtype, be stacks in files, and have missing samples.
    bpp : float or iterable of float, optional
        The rates that matter, in bits a pixel. By default 0.25, 0.5, 1 and 1.5. A range narrower than a factor of 3
        is widened to that, since a BD-rate needs curves that overlap.
    max_error : float or str, optional
        In place of rates, the bound on every sample's error that the files must keep: in sample units, or as a share
        of each image's range such as ``"1%"``.
    families : str or iterable of str, optional
        For ``"auto"``, the families to search: some of allpass, cdf97, directional, fir, pfb, pqmf and qqmf.
    seconds : float, optional
        A time budget. The piece of work that is in hand when it ends is still finished.
    progress : callable, optional
        Called as ``progress(stage, total)`` at each stage. It must return a context manager whose value is called
        with each further amount of the total that is done.

    Returns
    -------
    Fit
        The bank as `bank`, its held-out change in size from `cdf97` as `chosen.change`, and the `runners_up`.

    Raises
    ------
    ValueError
        If an option is wrong, the recipe's bank cannot be fitted, or no input is an image of at least 32×32 pixels
        with something in it. Other unusable inputs are listed in `failures`.

    References
    ----------
    G. Bjøntegaard, "Calculation of average PSNR differences between RD-curves", VCEG-M33, 2001.

    Examples
    --------
    >>> from subband.datasets.synthetic import seismic_section
    >>> images = {f"section {seed}": seismic_section((48, 128), seed) for seed in range(2)}
    >>> fit = fit_bank("auto", images, families="pfb", max_error=8)
    >>> fit.held_out, fit.chosen.change < 0
    (['section 1'], True)
    """
    clock, target = Clock(seconds, progress), make_target(bpp, max_error)
    if isinstance(recipe, str) and recipe == "auto":
        return AutoFitter(check_families(families), divide(inputs, *_FOR_SIZE), target, clock).run()
    recipe = _checked(recipe)
    if families is not None:
        raise ValueError('families limits the search of "auto"; a recipe names its own family')
    if recipe.get("method") != "coding-gain":
        division = divide(inputs, *_FOR_SIZE)
        fit = RecipeFitter(recipe, division, target, clock).run()
        return dataclasses.replace(fit, gains=coding_gains(division.held_out, fit.bank, fit.unfitted))
    if (bpp, max_error, seconds) != (None, None, None):
        raise ValueError("bpp, max_error and seconds have no effect on the coding-gain method")
    return _fit_for_coding_gain(recipe, inputs)


def _checked(recipe: Any) -> dict[str, Any]:
    """The recipe of the design that a fit starts from."""
    if not isinstance(recipe, Mapping):
        raise ValueError(f'the recipe must be "auto" or a mapping such as {{"family": "pfb"}}, not {recipe!r}')
    fitted = ("method", "solution") if recipe.get("method") == RATE_DISTORTION else ()
    recipe = {key: value for key, value in recipe.items() if key not in fitted}
    check_recipe(recipe)
    if recipe["family"] == "complementary" or recipe.get("complex_form"):
        raise ValueError("only a critically sampled bank can be fitted; this one makes twice the data")
    if recipe.get("method") == "paper":
        raise ValueError("the paper method takes no account of images; drop it, or drop the fit")
    return recipe


def _fit_for_coding_gain(recipe: Mapping[str, Any], inputs: Inputs) -> Fit:
    division = divide(inputs, *_FOR_SPECTRUM)
    spectrum = estimate_spectrum([sample.grey for sample in division.fitted])
    bank, unfitted = design_bank({**recipe, "spectrum": spectrum}), design_bank(recipe)
    gains = coding_gains(division.held_out, bank, unfitted)
    fitted_on = [sample.name for sample in division.fitted]
    return Fit(bank, unfitted, fitted_on, gains, division.failures, list(gains), notes=division.notes)
