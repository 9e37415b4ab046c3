"""Designing a bank from a recipe: a mapping of `family` and the keywords of that family's design function."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from subband.filters.bank import Bank

# Importing a designer registers it.
from subband.filters.design import allpass, complementary, pfb, two_channel  # noqa: F401
from subband.filters.design.options import DESIGNERS, Designer
from subband.filters.design_data import from_data, to_data
from subband.text import check_choice

RATE_DISTORTION = "rate-distortion"
"""The method that needs the images themselves. Its recipes keep the coefficients that it found, as `solution`."""


def design_bank(recipe: Mapping[str, Any]) -> Bank:
    """Design the bank that a recipe describes.

    Parameters
    ----------
    recipe : mapping
        `family`, and any keywords of that family's designer. Every designed bank carries its own as `bank.recipe`.

    Returns
    -------
    Bank

    Raises
    ------
    ValueError
        If the family or an option is unknown or out of range, or the design cannot meet its limits.

    Examples
    --------
    >>> design_bank({"family": "allpass", "orders": [1, 0], "vanishing_moments": 3}).first.round(4)
    array([1.    , 0.3333])
    """
    designer, options = _parts(recipe)
    return _solved(recipe) if options.get("method") == RATE_DISTORTION else designer.design(options)


def check_recipe(recipe: Mapping[str, Any]) -> None:
    """Raise the ValueError that `design_bank` would raise for a wrong family or option, without designing."""
    designer, options = _parts(recipe)
    _ = _solved(recipe) if options.get("method") == RATE_DISTORTION else designer.options(options)


def with_solution(bank: Bank, start: Mapping[str, Any]) -> Bank:
    """A bank that was refined on images from the design of the recipe `start`, with a recipe that gives it back."""
    recipe = {**start, "method": RATE_DISTORTION, "solution": to_data(bank)["coefficients"]}
    return dataclasses.replace(bank, recipe=recipe)


def _solved(recipe: Mapping[str, Any]) -> Bank:
    if "solution" not in recipe:
        raise ValueError(f"the {RATE_DISTORTION} method needs images; give --fit FOLDER, or call fit_bank")
    return from_data({"family": recipe["family"], "recipe": dict(recipe), "coefficients": recipe["solution"]}).banks()[
        0
    ]


def _parts(recipe: Mapping[str, Any]) -> tuple[Designer, dict[str, Any]]:
    if not isinstance(recipe, Mapping) or "family" not in recipe:
        raise ValueError(f"a recipe must be a mapping whose 'family' is one of {', '.join(DESIGNERS)}")
    options = dict(recipe)
    family = options.pop("family")
    check_choice("family", family, DESIGNERS)
    return DESIGNERS[family], options
