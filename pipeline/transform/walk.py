"""The walk over a plan's tree, down from the image to the bands and back up. Its values may be anything."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from subband.pipeline.transform.plan import Key, Path, Plan
from subband.pipeline.transform.stage import Stage

Value = TypeVar("Value")


def descend(
    plan: Plan,
    root: Value,
    split: Callable[[Path, Stage, Value], Iterable[Value]],
    keys: Iterable[Key] | None = None,
    top: Path = (),
) -> Iterator[tuple[Key, Value]]:
    """Yield each band's key and value, depth first, from the value `root` of the node `top`.

    `split` turns the value of a stage's input into one for each of its channels. Given `keys`, only those bands are
    yielded and only the stages above them are run. No value is kept once it has been split.
    """
    wanted = {plan.bands[key]: key for key in (plan.bands if keys is None else keys)}
    above = {path[:depth] for path in wanted for depth in range(len(path))}
    waiting = {top: root}
    del root
    while waiting:
        path, value = waiting.popitem()
        if path in wanted:
            yield wanted[path], value
        elif path in above:
            waiting.update(reversed(list(zip(plan.children(path), split(path, plan.stages[path], value), strict=True))))


def ascend(
    plan: Plan, bands: Mapping[Key, Value], merge: Callable[[Path, Stage, list[Value]], Value], top: Path = ()
) -> Value:
    """The value of the node `top`, from those of the bands below it.

    `merge` turns the values of a stage's channels into one for its input. It is given None for a channel that has
    none of `bands` below it, and a stage that has none at all is passed over.
    """
    values: dict[Path, Any] = {plan.bands[key]: value for key, value in bands.items()}
    for path, stage in reversed(plan.stages.items()):
        children = plan.children(path)
        if path[: len(top)] == top and any(child in values for child in children):
            values[path] = merge(path, stage, [values.pop(child, None) for child in children])
    return values[top]
