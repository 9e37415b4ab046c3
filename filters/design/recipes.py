"""Designing a bank from a recipe: a mapping of `family` and the keywords of that family's design function."""

from collections.abc import Mapping
from typing import Any

from subband.filters.bank import Bank

# Importing a designer registers it.
from subband.filters.design import allpass, complementary, pfb, two_channel  # noqa: F401
from subband.filters.design.options import DESIGNERS, Designer
from subband.text import check_choice


def design_bank(recipe: Mapping[str, Any]) -> Bank:
    """The bank that a recipe describes. Every designed bank carries its own as `bank.recipe`.

    >>> design_bank({"family": "allpass", "orders": [1, 0], "vanishing_moments": 3}).first.round(4)
    array([1.    , 0.3333])
    """
    designer, options = _parts(recipe)
    return designer.design(options)


def check_recipe(recipe: Mapping[str, Any]) -> None:
    """Raise the ValueError that `design_bank` would raise for a wrong family or option, without designing."""
    designer, options = _parts(recipe)
    designer.options(options)


def _parts(recipe: Mapping[str, Any]) -> tuple[Designer, dict[str, Any]]:
    if not isinstance(recipe, Mapping) or "family" not in recipe:
        raise ValueError(f"a recipe must be a mapping whose 'family' is one of {', '.join(DESIGNERS)}")
    options = dict(recipe)
    family = options.pop("family")
    check_choice("family", family, DESIGNERS)
    return DESIGNERS[family], options
