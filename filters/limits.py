"""How large a design may be. docs/design-files.md lists these, and they are checked before anything is built."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

MOST_LEVELS = 64
LONGEST_TREE = 256
MOST_BANDS_IN_A_LEVEL = 1 << 14
MOST_BANDS = 1 << 15
MOST_REDUNDANCY = 64
DEEPEST_SPLIT = 24
LONGEST_LIST = 1 << 16
MOST_NUMBERS = 1 << 22
MOST_BANKS = 1 << 13
MOST_DISTINCT_BANKS = 256
DEEPEST_NESTING = 2 * DEEPEST_SPLIT + 16
LARGEST_FILE = 1 << 27


def check_limit(subject: str, count: float, unit: str, limit: int) -> None:
    """Raise ValueError if `subject` has more than `limit` of `unit`."""
    if count > limit:
        raise ValueError(f"{subject} has {count:,.0f} {unit}; the limit is {limit:,}")


def check_design_size(data: Any) -> None:
    """Raise ValueError if the plain data of a design is past a limit, without looking at more of it than the limits."""
    numbers, banks, pending = 0, 0, [(data, 0)]
    while pending:
        item, depth = pending.pop()
        check_limit("the design", depth, "levels of nesting or more", DEEPEST_NESTING)
        check_limit("a list in the design", len(item), "entries", LONGEST_LIST)
        numbers += len(item)
        check_limit("the design", numbers, "entries or more", MOST_NUMBERS)
        if isinstance(item, Mapping):
            banks += "family" in item
            check_limit("the design", banks, "banks or more", MOST_BANKS)
            item = [part for key, part in item.items() if key != "recipe"]
        pending += [(part, depth + 1) for part in item if isinstance(part, list | dict)]
