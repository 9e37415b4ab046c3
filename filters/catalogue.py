"""Finding a bank by preset name, design file or recipe."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from subband.filters.design_data import construct, from_data
from subband.filters.design_file import read_design
from subband.filters.scheme import BankLike, Scheme
from subband.filters.trees.tree import Tree
from subband.filters.values import snapshot
from subband.text import unknown

__all__ = ["PRESETS", "BankLike", "load_bank", "preset_names"]

PRESETS = Path(__file__).parent / "presets"


def preset_names() -> list[str]:
    """The names of the banks that come with the library.

    Returns
    -------
    list of str
        In alphabetical order. `load_bank` knows these, and `pywt:NAME` besides.

    Examples
    --------
    >>> "qqmf" in preset_names()
    True
    """
    return list(_preset_names())


@cache
def _preset_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in PRESETS.glob("*.json")))


@cache
def _named(name: str) -> Any:
    return _wavelet(name.removeprefix("pywt:")) if name.startswith("pywt:") else read_design(PRESETS / f"{name}.json")


def _wavelet(wavelet: Any) -> Scheme:
    from subband.filters.families.separable.wavelet import from_pywt

    return from_pywt(wavelet)


def _described(description: Mapping[str, Any]) -> Any:
    if "coefficients" in description:
        return from_data(description)
    if issubclass(Scheme.families.get(str(description.get("family")), Scheme), Tree):
        return construct(description["family"], {key: value for key, value in description.items() if key != "family"})
    from subband.filters.design.recipes import design_bank

    return design_bank(description)


def load_bank(bank: BankLike) -> Scheme:
    """Get a bank or a tree from any description of it.

    Parameters
    ----------
    bank : str, path, mapping, pywt.Wavelet, Bank or Tree
        A preset's name, `pywt:NAME`, the path of a design file, a recipe to design from, or a discrete wavelet of
        PyWavelets. A bank or tree is returned as it is.

    Returns
    -------
    Bank or Tree
        For a preset, a copy of your own.

    Raises
    ------
    ValueError
        If the name is unknown, or the file or recipe is wrong. The message gives the cause.

    Examples
    --------
    >>> load_bank("qqmf")
    <qqmf: qqmf, 2 channels on [[1, -1], [1, 1]]>
    >>> load_bank({"family": "tree", "levels": ["cdf97", "qqmf"]}).level(3).bank.name
    'qqmf'
    """
    scheme: Scheme
    if isinstance(bank, Scheme):
        scheme = bank
    elif isinstance(bank, Mapping):
        scheme = _described(bank)
    elif hasattr(bank, "filter_bank"):
        scheme = _wavelet(bank)
    elif not isinstance(bank, str | os.PathLike):
        raise ValueError(f"a bank must be a preset name, a design file, a recipe or a Bank, not {bank!r}")
    elif isinstance(bank, str) and (bank in _preset_names() or bank.startswith("pywt:")):
        scheme = snapshot(_named(bank))
    elif (path := Path(bank)).is_file() or path.suffix or len(path.parts) > 1:
        scheme = read_design(path)
    else:
        raise unknown("bank", os.fspath(bank), preset_names())
    return scheme
