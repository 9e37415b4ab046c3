"""Telling which of a file's arrays are analysis filters, which synthesis filters, and on what lattice they run."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from subband.filters.exchange.labels import Labelled, names_sampling, plain, role
from subband.filters.families.fir.bank import NAMED_SAMPLINGS
from subband.filters.families.fir.kernel import Kernel
from subband.filters.lattice import Lattice, as_matrix
from subband.text import check_choice

LATTICES = {**NAMED_SAMPLINGS, "parallelogram": ((1, -1), (0, 2))}


class Filters(NamedTuple):
    """Filters that are all 1-D, with `sampling` None, or all 2-D. Where only lowpasses are given, each list has one."""

    analysis: list[np.ndarray]
    synthesis: list[np.ndarray]
    sampling: np.ndarray | None
    cosets: np.ndarray | None

    @property
    def lattice(self) -> Lattice:
        return Lattice((max(len(self.analysis), 2), 1)) if self.sampling is None else Lattice.of(self.sampling)


def parse_sampling(sampling: Any) -> np.ndarray:
    """A matrix from a lattice's name, one number for both axes, one for each, or four row by row."""
    if isinstance(sampling, str):
        text = sampling.strip().lower().replace("−", "-")
        if not re.fullmatch(r"[-\d\s,;x×\[\]()]+", text):
            check_choice("sampling", text, LATTICES)
            return np.array(LATTICES[text])
        sampling = [int(number) for number in re.findall(r"-?\d{1,9}", text)]
    values = np.ravel(sampling)
    if len(values) not in (1, 2, 4):
        raise ValueError(f"a sampling is a name, N, N1xN2 or a 2×2 matrix such as 1,-1,1,1, and not {sampling}")
    return np.array(as_matrix(values.reshape(2, 2) if len(values) == 4 else np.diag(np.resize(values, 2))))


def assign_roles(arrays: list[Labelled], sampling: np.ndarray | None) -> Filters:
    """Names decide where a file has them. Otherwise the count of filters does, and which of them are lowpass."""
    sampling = _agreed_sampling(arrays, sampling)
    cosets = next((array.values for array in arrays if plain(array.label) == "cosets"), None)
    arrays = [array for array in arrays if array.values.size > 1 or role(array.label)]
    arrays = [array for array in arrays if not (_is_sampling(array) or plain(array.label) == "cosets")]
    named = [array for array in arrays if role(array.label)]
    # A heading such as "Analysis filters" stands for all the blocks below it.
    is_heading = len(named) == 1 and getattr(role(named[0].label), "number", None) is None
    if is_heading and all(array.label in ("", named[0].label) for array in arrays):
        named = [Labelled(named[0].label, array.values) for array in arrays]
    if 0 < len(named) < len(arrays) and not all(array.label for array in arrays):
        raise ValueError("it has named filters, and numbers that have no name; name those or take them out")
    sampling, filters = _as_filters(named or arrays, sampling)
    channels = None if sampling is None else Lattice.of(sampling).determinant
    if filters[0].values.ndim == 1:
        channels, sampling = None if sampling is None else abs(int(sampling[0, 0])), None
    sides = _by_name(filters) if named else ([array.values for array in filters], [])
    analysis, synthesis = sides if sides[1] else _by_content(sides[0], channels, sampling)
    expected = channels or max(len(analysis), 2)
    if len(analysis) not in (expected, 1 if expected == 2 else None) or len(synthesis) not in (0, len(analysis)):
        raise ValueError(
            f"a bank of {expected} channels needs {expected} analysis filters, and as many synthesis filters or none; "
            f"{len(analysis)} and {len(synthesis)} were found. Name them h0, h1, ... and g0, g1, ..."
        )
    return Filters(analysis, synthesis, sampling, cosets)


def _is_sampling(array: Labelled) -> bool:
    return names_sampling(array.label) and array.values.shape == (2, 2) and not (array.values % 1).any()


def _agreed_sampling(arrays: list[Labelled], given: np.ndarray | None) -> np.ndarray | None:
    stored = next((array.values.astype(int) for array in arrays if _is_sampling(array)), None)
    if stored is not None and given is not None and Lattice.of(stored) != Lattice.of(given):
        raise ValueError(f"it holds the sampling matrix {stored.tolist()}, and {given.tolist()} is another lattice")
    return given if stored is None else stored


def _as_filters(arrays: list[Labelled], sampling: np.ndarray | None) -> tuple[np.ndarray | None, list[Labelled]]:
    """One entry for each filter: stacks of kernels are unstacked, and tables of 1-D taps are parted."""
    if not arrays:
        raise ValueError("no taps were found in it")
    if any(array.values.ndim > 3 for array in arrays):
        raise ValueError("it holds an array of more than three dimensions")
    is_square = sampling is None or (abs(sampling) == abs(sampling[0, 0]) * np.eye(2)).all()
    matrices = [array for array in arrays if np.count_nonzero(np.array(array.values.shape) > 1) > 1]
    is_kernel = [a.values.ndim == 3 or getattr(role(a.label), "number", None) is not None for a in matrices]
    if is_square and not any(is_kernel) and (len(matrices) < 3 or len(matrices) < len(arrays)):
        rows = [Labelled(array.label, row) for array in arrays for row in _rows(array.values)]
        if sum(is_lowpass(row.values) for row in rows) <= 2 or not matrices:
            return sampling, rows
    if sampling is None:
        raise ValueError("it seems to hold 2-D kernels, so give their sampling, such as --sampling quincunx")
    channels = Lattice.of(sampling).determinant
    if not matrices and Lattice.of(sampling).shear:
        raise ValueError("it holds 1-D taps, which run separably; leave out --sampling, or give 2-D kernels")
    return sampling, [Labelled(a.label, kernel) for a in arrays for kernel in _unstacked(a.values, channels)]


def _rows(table: np.ndarray) -> list[np.ndarray]:
    """Filters are longer than they are many. A square table is read the way that leaves its first filter lowpass."""
    table = np.atleast_2d(table.squeeze())
    if table.shape[0] == table.shape[1]:
        return list(max((table, table.T), key=lambda rows: round(abs(rows[0].sum()) - abs(rows[1:].sum(1)).sum(), 9)))
    return list(table if table.shape[0] < table.shape[1] else table.T)


def _unstacked(values: np.ndarray, channels: int) -> list[np.ndarray]:
    """NumPy stacks along the first axis, and MATLAB along the last."""
    if values.ndim < 3:
        return [np.atleast_2d(values)]
    first, last = (values.shape[axis] in (channels, 2 * channels) for axis in (0, -1))
    if first and last and values.shape[1] not in (values.shape[0], values.shape[2]):
        raise ValueError(
            f"a stack of the shape {values.shape} could run along either end; name the kernels h0, h1, ..."
        )
    return list(np.moveaxis(values, -1, 0) if last and (not first or values.shape[1] != values.shape[2]) else values)


def _by_name(filters: list[Labelled]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    sides: dict[str, list[tuple[int, np.ndarray]]] = {"analysis": [], "synthesis": []}
    seen: dict[object, str] = {}
    for label, values in filters:
        side, number = known = role(label) or ("analysis", None)
        if number is not None and known in seen:
            raise ValueError(f"both {seen[known]!r} and {label!r} name the same {side} filter; keep one bank in a file")
        seen[known] = label
        sides[side].append((number or 0, values))
    analysis, synthesis = ([values for _, values in sorted(side, key=lambda each: each[0])] for side in sides.values())
    return (analysis, synthesis) if analysis else (synthesis, [])


def is_lowpass(taps: np.ndarray, sampling: np.ndarray | None = None) -> bool:
    """Whether DC passes, and much more strongly than the frequencies that sampling would fold onto it."""
    lattice = Lattice((2, 1)) if sampling is None else Lattice.of(sampling)
    gains = abs(Kernel.of(taps).response(*lattice.aliases().T))
    return bool(gains[0] > max(2 * gains[1:].max(initial=0), 0.6 * np.linalg.norm(taps)))


def _by_content(
    filters: list[np.ndarray], channels: int | None, sampling: np.ndarray | None
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    lowpass = [is_lowpass(taps, sampling) for taps in filters]
    if lowpass == [True, True, False, False] and channels in (None, 2):
        return filters[::2], filters[1::2]
    if len(filters) == 2 * channels if channels and lowpass != [True, True] else sum(lowpass) == 2:
        return filters[: len(filters) // 2], filters[len(filters) // 2 :]
    if sum(lowpass) > 2 and not channels:
        raise ValueError(f"{sum(lowpass)} of its filters are lowpass, so it holds more than one bank")
    return filters, []
