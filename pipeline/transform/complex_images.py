"""Complex images. The transform is linear, so their real and imaginary parts go through the same real stages."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from subband.filters.bank import Synthesis
from subband.filters.lattice import Pair
from subband.pipeline.transform.plan import Plan
from subband.pipeline.transform.stage import Region, Sliceable, Stage, allocate

_UNITS = (1, 1j)


@dataclass(frozen=True)
class _Part:
    """The windows of a source, divided by `unit`, as a real stage takes them: real, unless its bands are complex."""

    source: Sliceable
    unit: complex
    dtype: np.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        window = self.source[key] * self.unit.conjugate()
        return np.ascontiguousarray(window if self.dtype.kind == "c" else window.real)


def _retyped(stage: Stage, kind: type[Stage], dtype: np.dtype) -> Stage:
    return kind(**{**{field.name: getattr(stage, field.name) for field in dataclasses.fields(stage)}, "dtype": dtype})


class ComplexStage(Stage):
    """A stage whose input and bands are complex."""

    @cached_property
    def _real(self) -> Stage:
        return _retyped(self, Stage, np.finfo(self.dtype).dtype)

    def analyse(self, source: Sliceable, region: Region, targets: Sequence[np.ndarray], corner: Pair) -> None:
        (top, bottom), (left, right) = region
        origin = self.band_region(((corner[0], bottom), (corner[1], right)), 0)
        views = []
        for channel, target in enumerate(targets):
            spans = zip(self.band_region(region, channel), origin, strict=True)
            views.append(target[*(slice(start - first, stop - first) for (start, stop), (first, _) in spans)])
        real = self._real
        parts = [allocate((len(view), view.shape[1]), view.shape[2:], real.band_dtype) for view in views]
        for unit in _UNITS:
            real.analyse(_Part(source, unit, real.dtype), region, parts, (top, left))
            for view, part in zip(views, parts, strict=True):
                view[...] = part if unit == 1 else view + unit * part

    def synthesise(
        self, sources: Sequence[Sliceable], region: Region, synthesis: Synthesis, target: np.ndarray
    ) -> None:
        real = self._real
        part = allocate((len(target), target.shape[1]), target.shape[2:], real.dtype)
        for unit, place in zip(_UNITS, (target.real, target.imag), strict=True):
            real.synthesise([_Part(source, unit, real.band_dtype) for source in sources], region, synthesis, part)
            place[...] = part


def complex_plan(plan: Plan) -> Plan:
    """The plan for a complex image whose parts have the real `plan`."""
    dtype = np.result_type(plan.nodes[()].dtype, np.complex64)
    return dataclasses.replace(
        plan,
        nodes={path: dataclasses.replace(node, dtype=dtype) for path, node in plan.nodes.items()},
        stages={path: _retyped(stage, ComplexStage, dtype) for path, stage in plan.stages.items()},
    )
