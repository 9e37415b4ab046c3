"""Trees of banks: another bank at each level, and further splits of any band."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from subband.filters.bank import Bank, Scheme, Split


@dataclass(eq=False)
class Tree(Scheme):
    """`levels` gives a bank or a `Split` for each level, finest first. The last one repeats at any deeper levels.

    Each level splits band 0 of the one before.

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
        self.levels = [Split.of(level) for level in self.levels]

    def level(self, number: int) -> Split | None:
        split: Split = self.levels[min(number, len(self.levels)) - 1]
        return split if number <= len(self.levels) or split.bank.level(2) else None

    def banks(self) -> list[Bank]:
        return list(dict.fromkeys(bank for level in self.levels for bank in level))

    def rounded_fields(self, bits: int) -> dict[str, Any]:
        def rounded(split: Split) -> Split:
            return Split(split.bank.rounded(bits), {key: rounded(child) for key, child in split.splits.items()})

        return {"levels": [rounded(level) for level in self.levels]}
