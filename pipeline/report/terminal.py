"""The summary as plain tables that fit a terminal."""

import itertools

from rich.cells import cell_len

from subband.pipeline.evaluation.results import Results
from subband.pipeline.report.tables import Column, filter_columns, quality_columns

_GAP = "  "


def terminal_tables(results: Results, width: int) -> list[str]:
    """Quality, then filter metrics and round-trip errors. Columns that do not fit go on in another table."""
    names = ["".join(c if c.isprintable() else "?" for c in line.series) for line in results.summary.lines]
    tables = []
    for columns in (quality_columns(results), filter_columns(results)):
        while columns:
            fitting = (n for n in range(len(columns), 1, -1) if cell_len(_lines(names, columns[:n])[1]) <= width)
            taken = next(fitting, 1)
            tables.append("\n".join(line.rstrip() for line in _lines(names, columns[:taken])))
            columns = columns[taken:]
    return tables


def _lines(names: list[str], columns: list[Column]) -> list[str]:
    shown = [any(cells) for cells in zip(*(column.cells for column in columns), strict=True)]
    first = ["", "Bank", *itertools.compress(names, shown)]
    blocks = [[name + " " * (max(map(cell_len, first)) - cell_len(name)) for name in first]]
    for group, members in itertools.groupby(columns, lambda column: column.group):
        texts = [[column.title, *itertools.compress(column.cells, shown)] for column in members]
        aligned = [[text.rjust(max(map(len, column))) for text in column] for column in texts]
        rows = [_GAP.join(cells) for cells in zip(*aligned, strict=True)]
        span = max(len(group), len(rows[0]))
        blocks.append([group.center(span) if len(texts) > 1 else group.rjust(span), *(row.rjust(span) for row in rows)])
    return [_GAP.join(parts) for parts in zip(*blocks, strict=True)]
