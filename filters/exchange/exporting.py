"""`export_bank`: a bank's impulse responses and coefficients, for MATLAB, NumPy or a spreadsheet."""

from __future__ import annotations

import csv
import io
import numbers
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from subband.files import write_bytes
from subband.filters.bank import SYNTHESES, Bank, Synthesis
from subband.filters.catalogue import load_bank
from subband.filters.design_data import to_data
from subband.filters.exchange.responses import impulse_responses
from subband.filters.scheme import BankLike
from subband.text import check_choice

Variables = dict[str, np.ndarray]

DEFAULT_TOLERANCE = 1e-9


def export_bank(
    bank: BankLike,
    path: str | os.PathLike[str],
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    synthesis: Synthesis = "exact",
) -> dict[str, np.ndarray]:
    """Write a bank's impulse responses, its sampling matrix and its own coefficients for another program.

    Parameters
    ----------
    bank : Bank, str, path or mapping
        Any bank or tree, as `load_bank` takes it.
    path : str or path
        The file to write. Its suffix is ``.mat``, ``.npz`` or ``.csv``.
    tolerance : float, optional
        Each impulse response is cut so that the magnitudes of the taps left out sum to no more than this. One level's
        bands are then within `tolerance` times the image's largest magnitude.
    synthesis : {"exact", "paper"}, optional
        Which synthesis filters to write.

    Returns
    -------
    dict of ndarray
        What was written: the analysis filters ``h0, h1, ...`` and synthesis filters ``g0, g1, ...`` with their origin
        at the middle tap, 1-D if the bank is separable; ``sampling`` and ``cosets`` as `FirBank` takes them;
        ``tolerance``; and ``coefficients_...``. The names of a tree's banks start with ``bank0_``, ``bank1_``, ...

    Raises
    ------
    ValueError
        If the suffix is another, or the bank rings for too long to be cut at `tolerance`.

    Examples
    --------
    >>> written = export_bank("cdf53", "cdf53.mat")
    >>> (written["h0"] * 8 / 2**0.5).round(6).tolist()
    [-1.0, 2.0, 6.0, 2.0, -1.0]
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise ValueError(f"{path}: the name must end in {', '.join(_WRITERS)}")
    if not (isinstance(tolerance, numbers.Real) and 1e-12 <= tolerance < 1):
        raise ValueError(f"tolerance must lie between 1e-12 and 1, not {tolerance!r}")
    check_choice("synthesis", synthesis, SYNTHESES)
    scheme, variables = load_bank(bank), {"tolerance": np.array(float(tolerance))}
    for number, each in enumerate(scheme.banks()):
        prefix = "" if isinstance(scheme, Bank) else f"bank{number}_"
        variables |= {prefix + name: values for name, values in _variables(each, tolerance, synthesis)}
    write_bytes(path, _WRITERS[suffix](variables))
    return variables


def _variables(bank: Bank, tolerance: float, synthesis: Synthesis) -> Iterator[tuple[str, np.ndarray]]:
    responses = impulse_responses(bank, tolerance, synthesis)
    yield "sampling", responses.sampling
    yield "cosets", np.array(responses.cosets)
    for letter, kernels in (("h", responses.analysis), ("g", responses.synthesis)):
        for channel, kernel in enumerate(kernels):
            yield f"{letter}{channel}", kernel[:, 0] if responses.separable else kernel
    yield from _flattened("coefficients", to_data(bank, labels=False)["coefficients"])


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flattened(f"{name}_{key}", item)
    elif value is not None and not isinstance(value, str):
        try:
            yield name, np.array(value, float)
        except (ValueError, TypeError):
            yield from _flattened(name, dict(enumerate(value)))


def _matlab(variables: Variables) -> bytes:
    from scipy.io import savemat

    # MATLAB computes in doubles, and refuses to multiply matrices of integers.
    savemat(file := io.BytesIO(), {name: values + 0.0 for name, values in variables.items()}, do_compression=True)
    return file.getvalue()


def _numpy(variables: Variables) -> bytes:
    np.savez_compressed(file := io.BytesIO(), **variables)  # type: ignore[arg-type]
    return file.getvalue()


def _csv(variables: Variables) -> bytes:
    writer = csv.writer(file := io.StringIO())
    for name, values in variables.items():
        parts = (
            {f"{name}_real": values.real, f"{name}_imag": values.imag} if np.iscomplexobj(values) else {name: values}
        )
        for label, part in parts.items():
            writer.writerows([[label], *part.reshape(-1, part.shape[-1] if part.ndim else 1).tolist(), []])
    return file.getvalue().encode()


_WRITERS = {".mat": _matlab, ".npz": _numpy, ".csv": _csv}
