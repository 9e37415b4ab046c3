"""The plan of a shift-invariant transform: the same tree, in which every stage keeps every sample."""

from __future__ import annotations

import dataclasses
import math
import os
from contextlib import suppress
from pathlib import Path

from subband.filters.lattice import Grid
from subband.filters.undecimated.dilating import undecimated
from subband.pipeline.transform.axes import Axes
from subband.pipeline.transform.plan import Plan, make_plan
from subband.pipeline.transform.stage import Stage

_USUAL_REDUCTION = 8
"""Along each axis: three octaves. Every further level costs as much as the first."""

_LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usual_depth(plan: Plan) -> int:
    """The depth of an undecimated transform, when `plan` has that of the decimated one and none was asked for."""
    image = plan.nodes[()]
    shape = image.shape[: 1 + (image.shape[1] > 1)]
    for levels in range(plan.levels, 1, -1):
        reduction = make_plan(plan.scheme, shape, image.dtype, levels=levels, boundary=plan.boundary).reduction
        if reduction <= _USUAL_REDUCTION ** len(shape):
            return levels
    return min(plan.levels, 1)


def undecimated_plan(plan: Plan) -> Plan:
    """`plan`, which is of a real image, with every band the size of that image."""
    shape = plan.nodes[()].shape
    stages = {}
    for path, stage in plan.stages.items():
        bank = undecimated(stage.bank, stage.grid, plan.tolerance, signal=shape[1] == 1)
        stages[path] = Stage(bank, shape, Grid(), plan.boundary, stage.dtype, plan.tolerance)
    nodes = {path: dataclasses.replace(node, shape=shape, grid=Grid()) for path, node in plan.nodes.items()}
    return dataclasses.replace(plan, nodes=nodes, stages=stages, undecimated=True)


def _memory() -> float:
    """The bytes that this process can have at most, as far as the system tells."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _LIMIT_FILES:
        with suppress(ValueError, OSError):
            limits.append(int(Path(file).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)


def check_memory(plan: Plan, axes: Axes) -> None:
    """Refuse bands that would not fit in memory together, with room to work on them."""
    size = math.prod(axes.shape) * sum(plan.nodes[path].dtype.itemsize for path in plan.bands.values())
    if size > 0.75 * (memory := _memory()):
        raise ValueError(
            f"the {len(plan.bands)} undecimated bands of {plan.scheme.name} would take {size / 2**30:.1f} GiB, and "
            f"there are {memory / 2**30:.1f} GiB of memory; use fewer levels, or pass "
            "dask.array.from_array(pixels, chunks=1024) to work a tile at a time"
        )
