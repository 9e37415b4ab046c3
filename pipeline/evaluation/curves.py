"""Rate–distortion points that were measured elsewhere, from a spreadsheet's CSV or from CompressAI's JSON."""

from __future__ import annotations

import itertools
import json
import math
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from subband.tables import LARGEST_FILE, Row, Table, parse_table
from subband.text import read_text

Point = dict[str, Any]

MOST_CURVES = 100

# Headings without case, spaces or punctuation. Where a table has several of one kind, the first here is taken.
_HEADINGS = {
    "name": "series curve codec method model encoder name label bank",
    "image": "image imagename img file filename picture source",
    "bpp": "bpp ratebpp bitratebpp bitsperpixel bitspixel bitpixel ratebitsperpixel ratebitspixel rate bitrate",
    "psnr_db": "psnrdb psnr psnrrgb rgbpsnr psnrrgbdb rgbpsnrdb psnrindb",
    "ssim": "ssim",
    "ssim_gaussian": "ssimgaussian gaussianssim",
    "ms_ssim": "msssim msssimrgb rgbmsssim",
    "ms_ssim_db": "msssimdb msssimrgbdb",
}
_MOST_TITLE_LINES = 50
_TEXTS = ("name", "image")
_NO_VALUE = ("", "-", "–", "—", "na", "n/a", "#n/a", "nan", "inf", "infinity", "∞")
_SUMMARY_ROWS = ("average", "avg", "mean", "total", "overall", "all")
_UNIT = re.compile(r"\s*(db|bpp)$", re.IGNORECASE)
_NEEDED = "a rate in bits per pixel (bpp) and one of psnr, ssim, ssim_gaussian and ms-ssim"


@dataclass(frozen=True)
class OutsideCurve:
    """One codec's results from a file.

    Attributes
    ----------
    name, file : str
        Its label, and the name of the file that it came from.
    points : list of dict
        Each has `image`, which is None for a mean over images, `bpp`, and any of the quality measures.
    description : str
        What the file says of it.
    incomplete : int
        How many points were left out for want of a rate or of any quality.
    """

    name: str
    file: str
    points: list[Point]
    description: str = ""
    incomplete: int = 0

    @property
    def images(self) -> list[str]:
        """The images that it names, as the file spells them."""
        return list(dict.fromkeys(point["image"] for point in self.points if point["image"] is not None))

    @property
    def averaged(self) -> bool:
        """Whether its points are means over images."""
        return not self.images

    def describe(self) -> str:
        """What was understood of it, in one line."""
        rates = [point["bpp"] for point in self.points]
        measures = [key for key in _HEADINGS if key not in (*_TEXTS, "bpp") and any(key in p for p in self.points)]
        over = "averaged" if self.averaged else f"on {len(self.images)} image{'s' * (len(self.images) > 1)}"
        span = f"{min(rates):.4g} to {max(rates):.4g} bpp"
        over += f"; {self.incomplete} with no rate or no quality left out" * bool(self.incomplete)
        return f"{self.name}: {len(rates)} point{'s' * (len(rates) > 1)} of {', '.join(measures)}, {span}, {over}"


def load_curves(paths: Iterable[str | os.PathLike[str]], taken: Iterable[str] = ()) -> list[OutsideCurve]:
    """Read several files of curves.

    Parameters
    ----------
    paths : iterable of path
        CSV or JSON files.
    taken : iterable of str
        Labels in use. A curve with such a name gets its file's name added.

    Returns
    -------
    list of OutsideCurve
        With distinct names. Files of one point for one image, which CompressAI writes, are joined by name.

    Raises
    ------
    ValueError
        If a file cannot be understood, or there are more than `MOST_CURVES` curves.
    """
    joined: dict[str | int, OutsideCurve] = {}
    for index, curve in enumerate(curve for path in paths for curve in read_curves(path)):
        key = curve.name if len(curve.points) == 1 and not curve.averaged else index
        joined[key] = replace(joined[key], points=joined[key].points + curve.points) if key in joined else curve
        if len(joined) > MOST_CURVES:
            raise ValueError(f"{curve.file}: a run takes at most {MOST_CURVES} outside curves; give fewer")
    curves, names = [], set(taken)
    for curve in joined.values():
        numbered = (f"{curve.name} ({curve.file}, {number})" for number in itertools.count(2))
        choices = itertools.chain([curve.name, f"{curve.name} ({curve.file})"], numbered)
        curves.append(replace(curve, name=next(name for name in choices if name not in names)))
        names.add(curves[-1].name)
    return curves


def read_curves(path: str | os.PathLike[str]) -> list[OutsideCurve]:
    """Read the curves in one file. One that has no name there takes the file's.

    Raises
    ------
    ValueError
        With the file, the line and the cause.
    """
    path = Path(path)
    text = read_text(path, LARGEST_FILE)
    is_json = path.suffix.lower() == ".json" or re.match(r"\s*(\{|\[\s*\{)", text)
    records = (
        _from_json(text, path) if is_json else _from_table(parse_table(text, str(path), delimiter=_delimiter(text)))
    )
    file = os.fsencode(path.name).decode(errors="replace")
    groups: dict[str, list[Point]] = defaultdict(list)
    descriptions, incomplete = {}, Counter[str]()
    for record in records:
        name = record.pop("name", None) or Path(file).stem
        descriptions[name] = record.pop("description", "")
        if "bpp" in record and record.keys() - {"image", "bpp"}:
            groups[name].append(record)
        else:
            incomplete[name] += 1
    if not groups:
        raise ValueError(f"{path}: there are no points; each needs {_NEEDED}")
    return [
        OutsideCurve(name, file, _one_kind(points), descriptions[name], incomplete[name])
        for name, points in groups.items()
    ]


def _one_kind(points: list[Point]) -> list[Point]:
    """The points of single images or, if there are none, the means. A table often has both."""
    single = [point for point in points if point["image"] and _plain(point["image"]) not in _SUMMARY_ROWS]
    return single or [point | {"image": None} for point in points]


def _plain(heading: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).casefold()))


def _columns(headings: list[str]) -> dict[str, list[int]]:
    """Where each kind of value stands among the headings; empty unless they have a rate and a measure."""
    plain, found = list(map(_plain, headings)), {}
    for key, spellings in _HEADINGS.items():
        if spelling := next((each for each in spellings.split() if each in plain), None):
            found[key] = [at for at, heading in enumerate(plain) if heading == spelling]
    return found if "bpp" in found and found.keys() - {*_TEXTS, "bpp"} else {}


def _delimiter(text: str) -> str | None:
    """The delimiter that parts a line into the headings, which is surer than a guess from the numbers."""
    for line in text.split("\n", _MOST_TITLE_LINES)[:_MOST_TITLE_LINES]:
        if found := next((each for each in "\t;,|" if _columns(line.split(each))), None):
            return found
    return None


def _point(values: dict[str, float], where: str) -> Point:
    if not 0 < values.get("bpp", 1) < 1e4:
        raise ValueError(f"{where}: {values['bpp']:g} is not a rate in bits per pixel")
    if (decibels := values.pop("ms_ssim_db", None)) is not None:
        values.setdefault("ms_ssim", 1 - 10 ** (-max(decibels, -10) / 10))
    for key, value in values.items():
        if "ssim" in key and not -1 <= value <= 1:
            advice = "give it as a fraction, or head a column of decibels 'MS-SSIM (dB)'"
            raise ValueError(f"{where}: {key} is {value:g}, and cannot be beyond 1; {advice}")
    if abs(values.get("psnr_db", 0)) > 1000:
        raise ValueError(f"{where}: {values['psnr_db']:g} is not a PSNR in decibels; check the decimal mark")
    return values


def _from_table(table: Table) -> Iterator[Point]:
    columns: dict[str, int] = {}
    name = None
    for row in table.rows:
        if headings := _columns(row.cells):
            if twice := next((places for places in headings.values() if len(places) > 1), None):
                raise ValueError(
                    f"{table.source}: line {row.line} has two columns headed {row.cells[twice[0]]!r}; "
                    "put the curves one below the other, with their names in a column headed 'codec'"
                )
            if columns and not headings.keys() & set(_TEXTS):
                raise ValueError(
                    f"{table.source}: line {row.line} starts a second table; make it one, with a column headed 'codec'"
                )
            columns, image = {key: places[0] for key, places in headings.items()}, None
        elif columns and (values := _numbers(table, row, columns)):
            texts = {key: _text(row, columns.get(key)) for key in _TEXTS}
            # Merged cells are saved as one value above empty ones.
            image = texts["image"] or (image if texts["name"] in ("", name) else None)
            name = texts["name"] or name
            if _plain(name or "") not in _SUMMARY_ROWS:
                yield {"name": name, "image": image, **_point(values, f"{table.source}: line {row.line}")}
    if not columns:
        first = next((row for row in table.rows if len(row.cells) > 1), Row(1, []))
        seen = f"; line {first.line} has {', '.join(repr(cell[:30]) for cell in first.cells[:8])}" * bool(first.cells)
        raise ValueError(f"{table.source}: no line of headings names {_NEEDED}{seen}")


def _text(row: Row, column: int | None) -> str:
    cell = row.cells[column] if column is not None and column < len(row.cells) else ""
    # results.csv guards text that looks like a formula with an apostrophe.
    return re.sub(r"^'(?=[-=+@])", "", _clean(cell))


def _clean(text: str) -> str:
    """One line, without the colour codes and control characters that logs and fixed-width exports leave."""
    words = " ".join(re.sub(r"\x1b\[[\d;]*m", "", text).split())
    return unicodedata.normalize("NFC", "".join(filter(str.isprintable, words)))


def _numbers(table: Table, row: Row, columns: dict[str, int]) -> dict[str, float]:
    """A row's rate and measures. It is empty for a note."""
    bare = Row(row.line, [_UNIT.sub("", cell) for cell in row.cells])
    given = {
        key: column
        for key, column in columns.items()
        if key not in _TEXTS and _text(bare, column).casefold() not in _NO_VALUE
    }
    if len(list(filter(None, row.cells))) < 2 or not any(re.search(r"\d", bare.cells[at]) for at in given.values()):
        return {}
    return {key: table.require_number(bare, column) for key, column in given.items()}


def _from_json(text: str, path: Path) -> Iterator[Point]:
    try:
        parsed = json.loads(text, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: not valid JSON: {error}") from None
    for entry in parsed if isinstance(parsed, list) else [parsed]:
        results = entry.get("results", entry) if isinstance(entry, dict) else None
        if not (isinstance(results, dict) and (columns := _columns(list(results)))):
            raise ValueError(f'{path}: expected CompressAI\'s form, in which "results" holds {_NEEDED}')
        lists = [values if isinstance(values, list) else [values] for values in results.values()]
        series = {key: lists[places[0]] for key, places in columns.items() if key not in _TEXTS}
        if len(set(map(len, series.values()))) > 1:
            lengths = ", ".join(f"{key} has {len(values)}" for key, values in series.items())
            raise ValueError(f"{path}: the lists of results must be equally long, but {lengths}")
        texts = {key: _clean(str(entry.get(key) or "")) for key in ("name", "source", "description")}
        for number, values in enumerate(zip(*series.values(), strict=True), 1):
            if wrong := [value for value in values if not isinstance(value, float | None)]:
                raise ValueError(f"{path}: point {number} holds {str(wrong[0])[:40]!r}, which is not a number")
            given = {key: v for key, v in zip(series, values, strict=True) if v is not None and math.isfinite(v)}
            labels = {"name": texts["name"], "description": texts["description"], "image": texts["source"] or None}
            yield labels | _point(given, f"{path}: point {number}")
