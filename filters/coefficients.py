"""Checking and rounding the numbers that define a bank."""

import numpy as np
from numpy.typing import ArrayLike


def real_array(name: str, values: ArrayLike, dimensions: tuple[int, ...], longest: int) -> np.ndarray:
    """`values` as a read-only array of finite floats, with one of `dimensions` and no axis past `longest`."""
    try:
        array = np.array(values)
    except ValueError:
        raise ValueError(f"the rows of {name} must have equal lengths") from None
    if array.dtype.kind not in "iuf" or array.ndim not in dimensions:
        raise ValueError(f"{name} must be a {' or '.join(f'{count}-D' for count in dimensions)} array of real numbers")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinite values")
    if max(array.shape, default=0) > longest:
        raise ValueError(f"{name} has {max(array.shape)} entries along an axis; the limit is {longest}")
    array = array.astype(float)
    array += 0.0  # Adding zero turns −0 into 0, so that equal banks have equal fingerprints.
    array.flags.writeable = False
    return array


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not lowest <= value <= highest:
        raise ValueError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")
    return int(value)


def band_edge(name: str, value: ArrayLike, highest: float) -> float:
    edge = float(real_array(name, value, (0,), 1))
    if not 0 < edge < highest:
        raise ValueError(f"{name} must lie between 0 and {highest / np.pi:g}π, not at {edge / np.pi:.4g}π")
    return edge


def band_edges(name: str, values: ArrayLike, highest: float) -> tuple[float, float]:
    edges = real_array(name, values, (1,), 2)
    if len(edges) != 2:
        raise ValueError(f"{name} must be two frequencies")
    return band_edge(name, edges[0], highest), band_edge(name, edges[1], highest)


def round_to_bits(values: np.ndarray, bits: int) -> np.ndarray:
    """Fixed-point words of a sign and `bits` − 1 binary places: the nearest multiples of 2^(1 − bits)."""
    scale = 2.0 ** (whole_number("bits", bits, 2, 53) - 1)
    return np.round(values * scale) / scale


def require_stable(margin: float, what: str) -> None:
    if not margin > 0:
        raise ValueError(f"the {what} is unstable or cannot be shown stable (its stability margin is {margin:.3g})")
