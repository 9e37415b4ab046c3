"""Trees of banks: another bank at each level, and further splits of any band."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from subband.filters.bank import Bank, Split
from subband.filters.limits import LONGEST_TREE, check_limit
from subband.filters.scheme import Scheme


@dataclass(eq=False, repr=False)
class Tree(Scheme):
    """Another bank at each level, and further splits of any band. Each level splits band 0 of the one before.

    Parameters
    ----------
    levels : sequence of Bank, Split or str
        A bank or a `Split` for each level, finest first. The last one repeats at any deeper levels.
    name, recipe, default_levels : optional
        As for `Bank`.

    Raises
    ------
    ValueError
        If `levels` is empty, is past the limit of 256, or holds another tree.

    Examples
    --------
    >>> tree = Tree([Split("cdf97", {3: "qqmf"}), "cdf53"])
    >>> tree.level(1).band_count, tree.level(5).bank.name
    (5, 'cdf53')
    """

    family = "tree"

    levels: Sequence[Any]

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.levels, str | Mapping) or not isinstance(self.levels, Sequence) or not self.levels:
            raise ValueError("levels must be a list with a bank or a split for each level")
        check_limit("the tree", len(self.levels), "levels", LONGEST_TREE)
        self.levels = [Split.of(level) for level in self.levels]

    def level(self, number: int) -> Split | None:
        split: Split = self.levels[min(number, len(self.levels)) - 1]
        return split if number <= len(self.levels) or split.bank.level(2) else None

    def banks(self) -> list[Bank]:
        return list(dict.fromkeys(bank for level in self.levels for bank in level))

    def _holds_containers(self) -> bool:
        return True

    def _summary(self) -> str:
        names = [split.bank.name + f" into {split.band_count} bands" * bool(split.splits) for split in self.levels]
        return " → ".join(names[:4] + ["…"] * (len(names) > 4))

    def _behaviour(self) -> list[Any]:
        def channels(split: Split) -> list[int]:
            return [n for channel, child in split.splits.items() for n in (channel, *channels(child), -1)]

        splits = [split for number in range(len(self.levels) + 1) if (split := self.level(number + 1))]
        return [*map(channels, splits), *(item for split in splits for bank in split for item in bank._behaviour())]

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        def rounded(split: Split) -> Split:
            return Split(split.bank.rounded(bits), {key: rounded(child) for key, child in split.splits.items()})

        return {"levels": [rounded(level) for level in self.levels]}
