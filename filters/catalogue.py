"""Finding a bank by preset name, design file or recipe."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from subband.filters.bank import Scheme
from subband.filters.design_file import construct, from_data, read_design
from subband.filters.families.separable.wavelet import named_wavelet
from subband.filters.trees.tree import Tree
from subband.text import unknown

BankLike = Scheme | str | os.PathLike[str] | Mapping[str, Any]

PRESETS = Path(__file__).parent / "presets"


def preset_names() -> list[str]:
    """The names that `load_bank` knows, apart from `pywt:NAME`."""
    return sorted(path.stem for path in PRESETS.glob("*.json"))


@cache
def _named(name: str) -> Scheme:
    return (
        named_wavelet(name.removeprefix("pywt:")) if name.startswith("pywt:") else read_design(PRESETS / f"{name}.json")
    )


def load_bank(bank: BankLike) -> Scheme:
    """A preset, `pywt:NAME`, a design file, or the design that a recipe describes. A bank is returned as it is.

    >>> load_bank("qqmf").sampling.tolist()
    [[1, -1], [1, 1]]
    >>> load_bank({"family": "tree", "levels": ["cdf97", "qqmf"]}).level(3).bank.name
    'qqmf'
    """
    if isinstance(bank, Scheme):
        return bank
    if isinstance(bank, Mapping):
        if "coefficients" in bank:
            return from_data(bank)
        if issubclass(Scheme.families.get(str(bank.get("family")), Scheme), Tree):
            return construct(bank["family"], {key: value for key, value in bank.items() if key != "family"})
        from subband.filters.design.recipes import design_bank

        return design_bank(bank)
    if not isinstance(bank, str | os.PathLike):
        raise ValueError(f"a bank must be a preset name, a design file, a recipe or a Bank, not {bank!r}")
    if isinstance(bank, str) and (bank in preset_names() or bank.startswith("pywt:")):
        return _named(bank)
    path = Path(bank)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return read_design(path)
    raise unknown("bank", os.fspath(bank), preset_names())
