"""`transform_operator`: the transform, its inverse and their adjoints, as SciPy's solvers take them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from subband.filters.coefficients import whole_number
from subband.filters.scheme import BankLike
from subband.pipeline.transform.adjoint import StageAdjoint
from subband.pipeline.transform.axes import Axes, take_array
from subband.pipeline.transform.bands import Bands
from subband.pipeline.transform.eager import InMemory
from subband.pipeline.transform.missing import require_finite
from subband.pipeline.transform.multilevel import analyse, plan_for, reconstruct
from subband.pipeline.transform.plan import Path, Plan
from subband.pipeline.transform.stage import Boundary, Stage, allocate
from subband.pipeline.transform.walk import ascend, descend


def _linear(function: Callable[[np.ndarray], np.ndarray], vector: np.ndarray) -> np.ndarray:
    """A real map on a vector that may be complex."""
    if np.iscomplexobj(vector):
        return _linear(function, vector.real) + 1j * _linear(function, vector.imag)
    # A linear map cannot fill missing samples.
    return function(require_finite(np.asarray(vector, float).ravel(), "entries of the vector"))


class TransformOperator(LinearOperator):
    """What `transform_operator` returns."""

    def __init__(self, plan: Plan, axes: Axes) -> None:
        self._plan, self._axes, self._template = plan, axes, Bands(plan, axes, {})
        self._adjoints: dict[tuple[Path, bool], StageAdjoint] = {}
        coefficients = sum(self._template.zeros(key).nbytes for key in plan.bands) // np.dtype(float).itemsize
        super().__init__(np.dtype(float), (coefficients, math.prod(axes.shape)))

    @cached_property
    def inverse(self) -> LinearOperator:
        """`reconstruct`, from flat coefficients to flat pixels, with its own adjoint."""
        return LinearOperator(
            self.shape[::-1],
            matvec=lambda vector: _linear(lambda flat: reconstruct(self.to_bands(flat)).ravel(), vector),
            rmatvec=lambda vector: _linear(self._inverse_adjoint, vector),
            dtype=float,
        )

    def to_bands(self, vector: ArrayLike) -> Bands:
        """The `Bands` that a real vector of coefficients stands for: the inverse of `Bands.to_vector`."""
        return self._template.from_vector(vector)

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        backend = InMemory(self._plan, self._axes)
        return _linear(lambda flat: analyse(flat.reshape(self._axes.shape), backend).to_vector(), vector)

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        return _linear(self._forward_adjoint, vector)

    def _stage(self, path: Path, stage: Stage, arrays: Sequence[np.ndarray], *, inverse: bool) -> list[np.ndarray]:
        if (path, inverse) not in self._adjoints:
            self._adjoints[path, inverse] = StageAdjoint(stage, inverse=inverse)
        adjoint, planes = self._adjoints[path, inverse], self._axes.planes
        results = [allocate(shape, planes, adjoint.dtype) for shape in adjoint.shapes]
        for plane in np.ndindex(planes):
            for result, part in zip(results, adjoint([array[:, :, *plane] for array in arrays]), strict=True):
                result[:, :, *plane] = part
        return results

    def _forward_adjoint(self, flat: np.ndarray) -> np.ndarray:
        bands = self.to_bands(flat)
        arrays = {key: bands.filled(key) for key in bands}
        image = ascend(self._plan, arrays, lambda path, stage, parts: self._stage(path, stage, parts, inverse=False)[0])
        return self._axes.outward(image).ravel()

    def _inverse_adjoint(self, flat: np.ndarray) -> np.ndarray:
        image = self._axes.inward(flat.reshape(self._axes.shape))
        bands = descend(self._plan, image, lambda path, stage, part: self._stage(path, stage, [part], inverse=True))
        return self._template.replace({key: self._axes.outward(band) for key, band in bands}).to_vector()


def transform_operator(
    shape: int | Sequence[int],
    bank: BankLike,
    levels: int | None = None,
    boundary: Boundary = "symmetric",
    *,
    axes: Sequence[int] | int | None = None,
    channel_axis: int | None = None,
    undecimated: bool = False,
) -> TransformOperator:
    """Make a SciPy linear operator of `decompose`, for inverse problems.

    Its adjoint is the true one, edge rules and padding included. That is not `reconstruct`, unless the bank is
    orthonormal, the boundary periodic and the size a multiple of the bank's period.

    Parameters
    ----------
    shape : tuple of int
        The shape of the image, stack or signal.
    bank : str, path, dict, Bank or Tree
        A preset's name, a design file, a recipe or a bank.
    levels : int, optional
        How often the lowpass is split. By default, as in `decompose`.
    boundary : {"symmetric", "periodic"}, optional
        Whether the image is mirrored at its edges, or wraps around.
    axes : pair of int, optional
        The axes that hold the rows and the columns of a stack.
    channel_axis : int, optional
        The axis of colours or spectral bands. Without `axes`, it is the last of three.
    undecimated : bool, optional
        Keep every sample of every band.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        ``operator @ image.ravel()`` is ``decompose(image, ...).to_vector()`` in float64, and ``operator.T`` is the
        adjoint. ``operator.inverse`` is `reconstruct` as an operator with an adjoint of its own, and
        ``operator.to_bands(vector)`` gives the `Bands` that a vector stands for.

    Raises
    ------
    ValueError
        If an argument is wrong. Applying the operator raises it for NaN, and for a bank that is not linear.

    Examples
    --------
    >>> operator = transform_operator((31, 45), "qqmf", levels=2)
    >>> x, y = (np.random.default_rng(0).normal(size=size) for size in operator.shape[::-1])
    >>> bool(np.isclose(y @ (operator @ x), x @ (operator.T @ y)))
    True
    >>> np.allclose(operator.inverse @ (operator @ x), x)
    True
    """
    sides: Any = shape if isinstance(shape, Sequence | np.ndarray) else (shape,)
    like = np.broadcast_to(0.0, [whole_number("each side of the shape", side, 1, 2**40) for side in sides])
    layout = take_array(like, axes, channel_axis)[1]
    return TransformOperator(
        plan_for(bank, layout, like.dtype, levels=levels, boundary=boundary, undecimated=undecimated), layout
    )
