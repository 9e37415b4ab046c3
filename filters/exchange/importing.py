"""`import_bank`: from a file of taps to a bank that runs."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np

from subband.filters.bank import Bank
from subband.filters.design_file import read_design
from subband.filters.exchange import mending
from subband.filters.exchange.array_files import read_arrays
from subband.filters.exchange.diagnosis import find_repairs, rescaled_prototype
from subband.filters.exchange.labels import Labelled
from subband.filters.exchange.responses import impulse_responses
from subband.filters.exchange.roles import Filters, assign_roles, is_lowpass, parse_sampling
from subband.filters.exchange.text_files import read_text_arrays
from subband.filters.families.fir.bank import FirBank
from subband.filters.families.fir.kernel import Kernel
from subband.filters.families.polyphase.bank import PolyphaseBank
from subband.filters.lattice import Lattice
from subband.filters.scheme import Scheme
from subband.tables import DecimalMark
from subband.text import check_choice


def import_bank(
    path: str | os.PathLike[str],
    sampling: Any = None,
    *,
    prototype: bool = False,
    mend: bool = True,
    decimal_mark: DecimalMark | None = None,
) -> Scheme:
    """Make a bank from the filters in a file, and mend the slips that printed tables have.

    Parameters
    ----------
    path : str or path
        A ``.mat``, ``.npz`` or ``.npy`` file, or CSV or plain text. Filters named ``h0, h1, ...`` are for analysis and
        ``g0, g1, ...`` for synthesis; without names, the analysis filters come first. For two channels the lowpass
        filters are enough. A ``.json`` design file is loaded and mended.
    sampling : str, int or (2, 2) array_like of int, optional
        The lattice of 2-D kernels: ``"quincunx"``, ``"hexagonal"``, ``"parallelogram"``, ``"2x3"`` or a matrix whose
        columns generate it. 1-D taps need none, nor does a file that holds a matrix named ``sampling``.
    prototype : bool, optional
        Take the file's one array as the prototype of a `PolyphaseBank`, with the channels that `sampling` gives.
    mend : bool, optional
        If the filters fail to reconstruct only by a scale, a sign, a shift or a reversal, put that right.
    decimal_mark : {".", ","}, optional
        For a text file that could be read either way.

    Returns
    -------
    Bank
        Usually a `FirBank`, named after the file. ``bank.recipe["notes"]`` lists what was derived and mended.

    Raises
    ------
    ValueError
        If the file cannot be read, or does not say clearly which filter is which.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("haar.txt").write_text("h0: 1 1\\nh1: 1 -1\\ng0: 1/2 1/2\\ng1: 1/2 -1/2")
    >>> import_bank("haar.txt").recipe["notes"]
    ['mended: change the sign of synthesis filter 1']
    """
    path = Path(path)
    matrix = None if sampling is None else parse_sampling(sampling)
    if decimal_mark is not None:
        check_choice("decimal mark", decimal_mark, (".", ","))
    suffix = path.suffix.lower()
    if suffix in (".xls", ".xlsx", ".ods", ".pdf", ".doc", ".docx"):
        raise ValueError(f"{path}: a {suffix} file is not read; save the table as CSV or plain text")
    if suffix == ".json":
        design = read_design(path)
        if not (mend and isinstance(design, Bank) and find_repairs(design)):
            return design
    else:
        arrays = read_arrays(path) if suffix in (".mat", ".npz", ".npy") else read_text_arrays(path, decimal_mark)
    try:
        if suffix == ".json":
            bank, notes = _mended_design(design)
        elif prototype:
            bank = _polyphase_bank(arrays, matrix)
            bank, notes = _mended_design(bank) if mend else (bank, [])
        else:
            bank, notes = _fir_bank(assign_roles(arrays, matrix), mend)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    bank.name, bank.recipe = path.stem, {"imported_from": path.name, "notes": notes}
    return bank


def _polyphase_bank(arrays: list[Labelled], sampling: np.ndarray | None) -> PolyphaseBank:
    if sampling is None or sampling[0, 1] or sampling[1, 0]:
        raise ValueError("a prototype needs its channels, such as --sampling 8 or --sampling 4x8")
    taps = [array.values.squeeze() for array in arrays if array.values.size > 1]
    if len(taps) != 1:
        raise ValueError(f"a prototype is one array of taps, and {len(taps)} were found")
    return PolyphaseBank(taps[0], tuple(np.diag(sampling).tolist()))


def _mended_design(bank: Any) -> tuple[Bank, list[str]]:
    if isinstance(bank, PolyphaseBank):
        bank, repairs = rescaled_prototype(bank)
        return bank, [f"mended: {repair}" for repair in repairs]
    measured = impulse_responses(bank, 1e-13, "paper")
    sampling = None if measured.separable else measured.sampling
    return _fir_bank(Filters(measured.analysis, measured.synthesis, sampling, np.array(measured.cosets)), True)


def _modulated(kernel: Kernel, lattice: Lattice) -> Kernel:
    """A two-channel lattice's kernel with the sign of every tap off the lattice changed, which swaps its bands."""
    return kernel.scaled(np.where(lattice.contains(kernel.places()), 1, -1))


def _usual_synthesis(analysis: list[Kernel], lattice: Lattice) -> list[Kernel]:
    """Up to signs, scales and shifts: the filters that cancel aliasing, or for more channels an orthogonal bank's."""
    if lattice.determinant == 2:
        return [_modulated(kernel, lattice) for kernel in analysis[::-1]]
    return [kernel.reversed() for kernel in analysis]


def _fir_bank(filters: Filters, mend: bool) -> tuple[FirBank, list[str]]:
    lattice, notes = filters.lattice, []
    analysis, synthesis = ([Kernel.of(taps) for taps in side] for side in filters[:2])
    cosets = np.zeros((lattice.determinant, 2), int)
    if filters.cosets is not None:
        if filters.cosets.shape != cosets.shape or (filters.cosets % 1).any():
            raise ValueError("cosets must hold two whole numbers for each channel")
        cosets = filters.cosets.astype(int)
    is_derived = len(analysis) == 1
    if is_derived:
        notes.append(f"derived the highpass filters{'' if synthesis else ', and the synthesis lowpass by reversal'}")
        synthesis = synthesis or [analysis[0].reversed()]
        analysis.append(_modulated(synthesis[0], lattice).shifted(-lattice.cosets()[1]))
        synthesis.append(_modulated(analysis[0], lattice).shifted(lattice.cosets()[1]))
    for name, side in (("analysis", analysis), ("synthesis", synthesis)):
        lowpass = [number for number, kernel in enumerate(side) if is_lowpass(kernel.values, filters.sampling)]
        if mend and len(lowpass) == 1 and lowpass[0] and filters.cosets is None:
            side.insert(0, side.pop(lowpass[0]))
            notes.append(f"mended: put the {name} lowpass, filter {lowpass[0]}, first")
    # The limits on kernels are checked before any are convolved.
    bank = _assembled(analysis, synthesis, filters.sampling, cosets)
    analysis = [kernel.shifted(-coset) for kernel, coset in zip(analysis, cosets, strict=True)]
    given = [kernel.shifted(coset) for kernel, coset in zip(synthesis, cosets, strict=False)]
    found = (
        mending.mend(analysis, given or _usual_synthesis(analysis, lattice), lattice) if mend or is_derived else None
    )
    if found is None:
        return bank, notes
    repairs = found.analysis_repairs + found.synthesis_repairs * bool(synthesis)
    if not (repairs or found.delay != (0, 0)):
        return bank, notes
    if filters.synthesis or not is_derived:
        notes += [f"mended: {repair}" for repair in repairs if not is_derived or "every" in repair]
    analysis = [kernel.shifted(coset) for kernel, coset in zip(found.analysis, cosets, strict=True)]
    synthesis = [kernel.shifted(-coset) for kernel, coset in zip(found.synthesis, cosets, strict=True)] * bool(
        synthesis
    )
    return _assembled(analysis, synthesis, filters.sampling, cosets), notes


def _assembled(
    analysis: list[Kernel], synthesis: list[Kernel], sampling: np.ndarray | None, cosets: np.ndarray
) -> FirBank:
    def taps(kernels: list[Kernel]) -> list[np.ndarray]:
        return [kernel.centred()[:, 0] if sampling is None else kernel.centred() for kernel in kernels]

    return FirBank(taps(analysis), sampling, taps(synthesis) or None, cosets=cosets if cosets.any() else None)
