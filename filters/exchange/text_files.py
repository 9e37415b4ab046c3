"""The arrays in a text file of taps: a spreadsheet's CSV, a table pasted from a paper, or MATLAB and Python code."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np

from subband.filters.exchange.labels import Labelled, names_sampling, plain, role
from subband.tables import LARGEST_FILE, DecimalMark, Row, Table, parse_number, parse_table
from subband.text import read_text

_INDEX_NAMES = ("n", "k", "i", "m", "index", "tap")
_FACTOR = r"(?:sqrt\(\d+\)|[\d.]+(?:e[-+]?\d+)?)"
_BRACKETED = re.compile(
    rf"(?P<before>-?\(?{_FACTOR}(?:\s*/\s*{_FACTOR})?\)?\s*\.?\*\s*)?(?:(?:np|numpy)\.array\()?"
    rf"\[(?P<body>(?:[^a-df-zA-DF-Z\[\]]|\[[^\[\]]*\])*)\]\)?(?P<after>(?:[ ]*\.?[*/][ ]*{_FACTOR})*)'?;?"
)
_NOTHING = ("", "-", "–", "—")
_SPOILT_NUMBER = re.compile(r"(?i:[-+]?(nan|inf|infinity|n/?a|#\S+))|.*\d[.,]\d.*|[-−+.,\doOlI]{2,}")


def read_text_arrays(path: Path, mark: DecimalMark | None) -> list[Labelled]:
    """Each filter of a table whose rows or columns have names, and each other block of numbers as one array."""
    text, arrays = read_text(path, LARGEST_FILE), []
    text = re.sub(r"(?m)(?<=[\d\];,])[ \t]+[#%].*$|\.\.\.[ \t]*\n", " ", text)
    if any(re.search(r"\d\D+\d", match["body"]) for match in _BRACKETED.finditer(text)):
        return list(_code_arrays(text, str(path)))
    text = re.sub(r"(?m)^[ \t]*(?:[#%]+|//)|\\\\|\\hline|\$", "", text)
    text = re.sub(r"(?:±|\+/-|\+-) ?(?=\d)", "±", text)
    table = parse_table(text, str(path), mark)
    for block in _blocks(table):
        arrays += block.arrays(table)
    return arrays


def _factor(text: str) -> float:
    """The value of a chain of products and quotients such as `1/16*` or `/sqrt(2)`."""
    value = -1.0 if text.startswith("-") else 1.0
    for operator, number in re.findall(rf"([*/]?)\s*({_FACTOR})", re.sub(r"\.(?=[*/])", "", text)):
        term = float(number[5:-1]) ** 0.5 if number.startswith("sqrt") else parse_number(number)
        if not term:
            raise ValueError(f"the factor {text.strip()!r} cannot be read")
        value *= 1 / term if operator == "/" else term
    return value


def _code_arrays(text: str, source: str) -> Iterator[Labelled]:
    """The arrays of assignments such as `h0 = [1 2 1; 2 4 2] / 16;` or `h0 = np.array([[1, 2], [3, 4]])`."""
    for match in _BRACKETED.finditer(text):
        line = text.count("\n", 0, match.start()) + 1
        label, _, lead = text[: match.start()].rpartition("\n")[2].rpartition(";")[2].rpartition("=")
        trail = re.split("[\n;]", text[match.end() :], maxsplit=1)[0] if not match[0].endswith(";") else ""
        if not re.search(r"\d", match["body"]) or "=" in trail:
            continue
        if re.search(r"[-*/+^(]", lead + trail):
            raise ValueError(f"{source}: line {line}: the arithmetic around the brackets cannot be read; work it out")
        nested = re.findall(r"\[([^\[\]]*)\]", match["body"])
        rows = nested or re.split(r"[;\n]", re.sub(r",\s*\n", ", ", match["body"]))
        table = Table(source, [Row(line, row.replace(",", " ").split()) for row in rows if row.strip()], ".")
        scale = _factor(match["before"] or "") * _factor(match["after"])
        for each in _Block(label or lead, [], table.rows).arrays(table):
            yield Labelled(each.label, scale * each.values)


@dataclass
class _Block:
    """Consecutive lines of numbers, and the line of text before them: whole as `label`, and as cells."""

    label: str
    header: list[str]
    rows: list[Row] = field(default_factory=list)

    def arrays(self, table: Table) -> list[Labelled]:
        width = max(len(row.cells) for row in self.rows)
        headed = len(self.header) == width > 2 or (len(self.header) >= width and any(map(_names_a_column, self.header)))
        if (
            len(self.rows) > 1
            and width > 1
            and (self._is_indexed(table, headed) or (headed and len(self.rows) > width))
        ):
            return self._columns(table, self.header if headed else [""] * width)
        if headed and sum(role(name) is not None for name in self.header) > 1:
            return self._columns(table, self.header)
        if len(self.rows) > 2 * width and any(len(row.cells) < width or "" in row.cells for row in self.rows):
            return self._columns(table, [""] * width)
        groups = [list(group) for _, group in groupby(self.rows, lambda row: len(row.cells))]
        values = [[[table.require_number(r, c) for c in range(len(r.cells))] for r in group] for group in groups]
        known = role(self.label)
        if len(groups) > 1 and known and known.number is not None:
            # One filter's taps, wrapped over several lines.
            return [Labelled(self.label, np.array([tap for group in values for row in group for tap in row]))]
        return [Labelled(self.label, np.array(group)) for group in values]

    def goes_on_with(self, row: Row) -> bool:
        """Whether a row that follows a blank line belongs to it."""
        if len(self.header) > 1 and all(map(_names_a_column, self.header[:2])):
            return True
        known = role(self.label)
        return bool(known and known.number is not None and len(row.cells) == len(self.rows[-1].cells))

    def _is_indexed(self, table: Table, headed: bool) -> bool:
        """Whether the first column counts the taps."""
        firsts = [row.cells[0] for row in self.rows]
        if any("±" in cell for cell in firsts) or (headed and plain(self.header[0]) in _INDEX_NAMES):
            return True
        numbers = np.array([table.number(cell) for cell in firsts], float)
        others = np.array([table.number(cell) for row in self.rows for cell in row.cells[1:]], float)
        return len(numbers) > 2 and all(np.diff(numbers) == 1) and numbers[0] % 1 == 0 and any(others % 1 > 0)

    def _columns(self, table: Table, names: list[str]) -> list[Labelled]:
        indexed, columns = self._is_indexed(table, any(names)), []
        for column in range(indexed, len(names)):
            rows = [row for row in self.rows if column < len(row.cells) and row.cells[column] not in _NOTHING]
            if names[column] and not role(names[column]) and all(table.number(r.cells[column]) is None for r in rows):
                continue
            taps = [table.require_number(row, column) for row in rows]
            places = np.arange(len(rows))
            if indexed:
                both = np.array(["±" in row.cells[0] for row in rows], bool)
                places = np.array([table.require_number(Row(r.line, [r.cells[0].lstrip("±")]), 0) for r in rows])
                places, taps = np.concatenate([places, -places[both]]), [*taps, *np.array(taps)[both]]
            if any(np.diff(np.sort(places)) != 1):
                raise ValueError(f"{table.source}: the taps in column {column + 1} are not numbered one after another")
            if taps and not (column and plain(names[column]) in _INDEX_NAMES):
                columns.append(Labelled(names[column], np.array(taps)[np.argsort(places)]))
        return columns


def _names_a_column(cell: str) -> bool:
    return role(cell) is not None or plain(cell) in (*_INDEX_NAMES, "h", "g", "lowpass", "highpass")


def _blocks(table: Table) -> list[_Block]:
    """A line of text ends a block. So does a blank line, unless the block's names show that it goes on."""
    blocks: list[_Block] = []
    heading: list[str] = []
    is_open = after_gap = False
    # A spreadsheet's table may start some columns in.
    indent = min((next(n for n, cell in enumerate(row.cells) if cell) for row in table.rows if row.cells), default=0)
    for row in (Row(row.line, row.cells[indent:]) for row in table.rows):
        if not re.search(r"\w", "".join(row.cells)):
            after_gap = True
            continue
        is_open = is_open and (not after_gap or blocks[-1].goes_on_with(row))
        after_gap, first = False, _first_tap(table, row, is_open or any(map(_names_a_column, heading)))
        label = " ".join(row.cells[:first]).strip()
        if first == len(row.cells):
            is_open, heading = False, row.cells
        elif label:
            blocks.append(_Block(label, [], [Row(row.line, row.cells[first:])]))
            is_open, heading = label.endswith(("=", ":")), []
        else:
            if not is_open:
                blocks.append(_Block(" ".join(heading), heading))
            blocks[-1].rows.append(row)
            is_open, heading = True, []
    return blocks


def _first_tap(table: Table, row: Row, taps_are_due: bool) -> int:
    """The number of cells that are a label: all of them for a title. A spoilt number is a tap, to be refused later."""
    cells = row.cells
    if cells[1:] == ["*"] or (len(cells) > 1 and cells[0] in ("Column", "Columns")):
        raise ValueError(
            f"{table.source}: line {row.line} is from MATLAB's display, which rounds, scales and wraps the taps; "
            "save a .mat file, or paste what mat2str(h, 17) prints"
        )
    taps = [table.number(cell.lstrip("±")) is not None or bool(_SPOILT_NUMBER.fullmatch(cell)) for cell in cells]
    first = taps.index(True) if any(taps) else len(cells)
    label = " ".join(cells[:first]).strip()
    if role(label) or names_sampling(label) or (taps_are_due and not label):
        return first
    words = [not tap and bool(re.search(r"[^\W\d_]{2}", cell)) for cell, tap in zip(cells, taps, strict=True)]
    is_title = (any(words[first:]) and sum(words) >= sum(taps)) or (label and sum(taps) < 2)
    return len(cells) if is_title else first
