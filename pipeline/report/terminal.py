"""The summary as plain tables that fit a terminal."""

from __future__ import annotations

import itertools

from rich.cells import cell_len

from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.tables import Column, brief_tables

_GAP = "  "


def terminal_tables(results: Results, width: int) -> list[str]:
    """The rankings, then filter metrics and round-trip errors. Columns that do not fit go on in another table."""
    texts = []
    for table in brief_tables(results):
        names = ["".join(c if c.isprintable() else "?" for c in name) for name in table.names]
        columns = table.columns
        gap = _GAP if cell_len(_lines(names, columns, _GAP)[1]) <= width else " "
        while columns:
            fitting = [n for n in range(len(columns), 1, -1) if cell_len(_lines(names, columns[:n], gap)[1]) <= width]
            # An attenuation must not be parted from its edge, so a group is split only if it cannot fit whole.
            whole = [n for n in fitting if n == len(columns) or columns[n].group != columns[n - 1].group]
            taken = (whole or fitting or [1])[0]
            texts.append("\n".join(line.rstrip() for line in _lines(names, columns[:taken], gap)))
            columns = columns[taken:]
    return texts


def _lines(names: list[str], columns: list[Column], gap: str) -> list[str]:
    """`gap` parts the columns of one group."""
    shown = [any(cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    first = ["", "Bank", *itertools.compress(names, shown)]
    blocks = [[name + " " * (max(map(cell_len, first)) - cell_len(name)) for name in first]]
    for group, members in itertools.groupby(columns, lambda column: column.group):
        texts = [[column.title, *itertools.compress(column.cells, shown)] for column in members]
        aligned = [[text.rjust(max(map(len, column))) for text in column] for column in texts]
        rows = [gap.join(cells) for cells in zip(*aligned, strict=True)]
        span = max(len(group), len(rows[0]))
        blocks.append([group.center(span) if len(texts) > 1 else group.rjust(span), *(row.rjust(span) for row in rows)])
    return [_GAP.join(parts) for parts in zip(*blocks, strict=True)]
