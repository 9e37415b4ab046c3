"""Reading tables of numbers as people type them, paste them from papers, and save them from spreadsheets."""

from __future__ import annotations

import csv
import io
import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, NamedTuple

DecimalMark = Literal[".", ","]

LARGEST_FILE = 16 << 20

_DELIMITERS = ("\t", ";", "|", "&", ",", " ")
_SAMPLE_LINES = 200
_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒﹣", "-") | {"⁄": "/", "∕": "/", "’": "'"})
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff\xad]")
_POWER_OF_TEN = re.compile(r"\s*[×x*·]\s*10\s*(?:\^\s*[({]?([-+]?\d+)[)}]?|([-+⁻⁺][\d⁰¹²³⁴-⁹]+|[⁰¹²³⁴-⁹]+))$")
_VULGAR_FRACTION = re.compile(r"\d[¼-¾⅐-⅞]")


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+|\d+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ",'"), ",": _number_pattern(",", ".'")}


def parse_number(text: str, mark: DecimalMark = ".") -> float | None:
    """The finite number that `text` spells with this decimal mark, or None.

    >>> [parse_number(text) for text in ("−.35", "1/16", "2.5D-1", "3×10⁻²", "n/a")]
    [-0.35, 0.0625, 0.25, 0.03, None]
    """
    # Normalising would make 1½ eleven halves.
    if len(text) > 100 or _VULGAR_FRACTION.search(text):
        return None
    text = _POWER_OF_TEN.sub(lambda power: f"e{power[1] or power[2]}", text.translate(_SIGNS).strip())
    text = re.sub(r"^([-+])\s+", r"\1", unicodedata.normalize("NFKC", text).translate(_SIGNS))
    parts = [part.strip() for part in text.split("/")]
    if len(parts) > 2 or not all(_NUMBER[mark].fullmatch(part) for part in parts):
        return None
    plain = str.maketrans({",": None, ".": None, "'": None, "d": "e", "D": "e", mark: "."})
    numerator, denominator, *_ = [float(part.translate(plain)) for part in parts] + [1.0]
    return numerator / denominator if denominator and math.isfinite(numerator / denominator) else None


class Row(NamedTuple):
    """The trimmed cells of a line, without empty ones at its end. A blank line has none."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Every line of a file, titles and blank lines too. `source` names it in errors."""

    source: str
    rows: list[Row]
    mark: DecimalMark

    def number(self, cell: str) -> float | None:
        """The cell's value, or None if it is not a number."""
        return parse_number(cell, self.mark)

    def require_number(self, row: Row, column: int) -> float:
        """The value in a column, counted from 0, or an error that names the line and the cell."""
        cell = row.cells[column] if column < len(row.cells) else ""
        value = self.number(cell)
        if value is None:
            found = f"holds {cell[:40]!r}, which is not a number" if cell else "is empty"
            raise ValueError(f"{self.source}: line {row.line}, column {column + 1} {found}")
        return value


def parse_table(text: str, source: str, mark: DecimalMark | None = None, delimiter: str | None = None) -> Table:
    """Split text into cells. Unless given, the delimiter is the one that leaves the most numbers whole.

    >>> table = parse_table("Taps\\n0,25; −0,5", "pasted")
    >>> [table.number(cell) for cell in table.rows[1].cells]
    [0.25, -0.5]
    """
    text = _INVISIBLE.sub("", text)
    if hint := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter, text = hint[1], text[hint.end() - 1 :]
    elif delimiter is None:
        delimiter = _find_delimiter("\n".join(text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]), source, mark)
    rows = _split(text, delimiter, source)
    return Table(source, rows, mark or _find_mark(rows, source))


def _split(text: str, delimiter: str, source: str) -> list[Row]:
    if delimiter == " ":
        # A sign that stands apart belongs to the number after it, and a comma before a space only parts two cells.
        text = re.sub(r"(?<!\S)([-+−–]) (?=[\d.])", r"\1", re.sub(r"[^\S\n]", " ", text))
        text = re.sub(r"(?m)^ +|[,;](?= |$)", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for line in reader:
            cells = [cell.strip() for cell in line]
            while cells and not cells[-1]:
                cells.pop()
            rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise ValueError(f"{source}: line {reader.line_num} cannot be read as a row of a table ({error})") from None
    return rows


def _readings(cell: str) -> tuple[float | None, float | None]:
    return parse_number(cell, "."), parse_number(cell, ",")


def _share_read(row: Row) -> float:
    """The share of a row's digits that lie in numbers, less a half if a cell still holds a tab or semicolon."""
    digits = [sum(map(str.isdigit, cell)) for cell in row.cells]
    read = sum(count for count, cell in zip(digits, row.cells, strict=True) if _readings(cell) != (None, None))
    return read / max(sum(digits), 1) - 0.5 * any(";" in cell or "\t" in cell for cell in row.cells)


def _find_delimiter(sample: str, source: str, mark: DecimalMark | None) -> str:
    splits = {delimiter: _split(sample, delimiter, source) for delimiter in _DELIMITERS}
    numbers = {
        delimiter: [cell for row in rows for cell in row.cells if _readings(cell) != (None, None)]
        for delimiter, rows in splits.items()
    }
    scores = {delimiter: sum(map(_share_read, rows)) for delimiter, rows in splits.items()}
    best = max(_DELIMITERS, key=scores.__getitem__)
    if scores[" "] == scores[best] and ", " in sample and len(numbers[" "]) < len(numbers[best]):
        return " "
    if scores[","] < scores[best] or numbers[","] == numbers[best]:
        return best
    # Every comma could part two whole numbers, or be within one number.
    if mark:
        return best if mark == "," else ","
    doubtful = [cell for cell in numbers[best] if "," in cell]
    headed = any(len(row.cells) > 1 and not re.match(r"\W*\d", row.cells[0]) for row in splits[","])
    if any(re.search(r"^[-−–]0,|,0\d", cell) and cell.count(",") == 1 for cell in doubtful):
        return best
    if headed or not doubtful or any(parse_number(cell, ",") is None for cell in doubtful):
        return ","
    if all(re.match(r"\W*0,", cell) for cell in doubtful):
        return best
    raise ValueError(
        f"{source}: {doubtful[0]!r} could be one number with a decimal comma, or two numbers; "
        "use decimal points, or put a space after each comma that parts two numbers"
    )


def _find_mark(rows: list[Row], source: str) -> DecimalMark:
    """The mark of the cells that can be read in one way only, or else the one that is no separator of thousands."""
    certain: dict[DecimalMark, tuple[int, str]] = {}
    usual: DecimalMark = "."
    for line, cell in ((row.line, cell) for row in rows for cell in row.cells if "," in cell or "." in cell):
        point, comma = _readings(cell)
        if (point is None) != (comma is None):
            certain.setdefault("," if point is None else ".", (line, cell))
        elif point is not None and "," in cell:
            usual = ","
    if len(certain) > 1:
        (first, one), (second, other) = certain.values()
        raise ValueError(
            f"{source}: {one!r} on line {first} and {other!r} on line {second} have different decimal marks; use one"
        )
    return next(iter(certain), usual)
