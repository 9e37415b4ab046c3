"""`report.html`, and the figures and summaries that are saved beside it."""

from __future__ import annotations

import io
import itertools
import math
import re
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
from jinja2 import Environment, PackageLoader, StrictUndefined

from subband.files import scratch_beside, write_text, writing
from subband.pipeline.evaluation.gallery import file_stems
from subband.pipeline.evaluation.output import FIGURES, mark, replace_files
from subband.pipeline.evaluation.pictures import ERROR_COLOURS
from subband.pipeline.evaluation.results import Results
from subband.pipeline.report import wording
from subband.pipeline.report.charts import Charts
from subband.pipeline.report.drawing import MOST_SERIES, STYLE, Chart, Palette
from subband.pipeline.report.exports import latex_summary, markdown_summary
from subband.pipeline.report.filter_charts import filter_charts
from subband.pipeline.report.method import method
from subband.pipeline.report.previews import data_uri, previews
from subband.pipeline.report.responses import response_drawing, shared_floor
from subband.pipeline.report.tables import summary_tables

# The first release kept no list of the figures that it wrote.
_UNLISTED_FIGURES = re.compile(
    r"(rate-distortion|psnr-gain|bd-rate|ssim|largest-coefficients|attenuation|coding-gain|phase-error"
    r"|sweep-.+|response-.+)\.(svg|pdf)"
)
_NO_DATES = {"svg": {"Date": None, "Creator": None, "Format": None, "Type": None}, "pdf": {"CreationDate": None}}
_MOST_RESPONSES = 12
_MOST_LISTED = 200
_TEXT_COLUMNS = {"image": "Image", "series": "Bank", "setting": "Setting"}
_NUMBER_COLUMNS = {
    "bpp": ("bpp", 4),
    "equal_terms_bpp": ("bpp on equal terms", 4),
    "psnr_db": ("PSNR, dB", 2),
    "ssim": ("SSIM", 4),
    "ssim_gaussian": ("Gaussian SSIM", 4),
    "ms_ssim": ("MS-SSIM", 4),
    "max_abs_error": ("Max error", None),
    "bd_rate": ("Image's BD-rate, %", 1),
    "levels": ("Levels", 0),
    "coding_gain_db": ("Gain, dB", 2),
    "paper_psnr_db": ("Paper synthesis, dB", 2),
}


def write_report(results: Results, out: Path) -> None:
    """Write `report.html`, `summary.md`, `summary.tex` and `figures/` in the folder `out`."""
    environment = Environment(
        loader=PackageLoader("subband.pipeline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    palette = Palette(results.summary)
    files: dict[str, bytes] = {}
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        # A name in a script that the font lacks is still right in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        curves = [_rendered(chart, files) for chart in Charts(results, palette)]
        scatters = [_rendered(chart, files) for chart in filter_charts(results, palette)]
    responses = _responses(results, environment, files)
    _write_figures(files, out / FIGURES)
    write_text(out / "summary.md", markdown_summary(results))
    write_text(out / "summary.tex", latex_summary(results))
    tables = [
        (table, [(group, len(list(members))) for group, members in itertools.groupby(c.group for c in table.columns)])
        for table in summary_tables(results)
    ]
    page = environment.get_template("report.html").render(
        results=results,
        count=wording.count,
        answers=wording.answers(results),
        cautions=wording.cautions(results),
        method=method(results),
        rankings=[each for each in tables if each[0].ranked],
        details=[each for each in tables if not each[0].ranked],
        colours={label: style["color"] for label, style in palette.styles.items()},
        curves=curves,
        scatters=scatters,
        responses=responses,
        most_series=MOST_SERIES,
        most_listed=_MOST_LISTED,
        failures=results.failure_groups,
        notices=[(source.name, notice) for source in results.sources for notice in source.facts.get("notices", ())],
        error_colours=[f"#{colour.tobytes().hex()}" for colour in ERROR_COLOURS[::9]],
        data=_finite({**previews(results), "table": _row_table(results)}),
    )
    write_text(out / "report.html", page)


def _write_figures(files: dict[str, bytes], folder: Path) -> None:
    with scratch_beside(folder) as scratch, writing(folder):
        for name, data in files.items():
            Path(scratch, name).write_bytes(data)
        mark(folder)
        replace_files(folder, {name: Path(scratch, name) for name in files}, _UNLISTED_FIGURES)


def _rendered(chart: Chart, files: dict[str, bytes]) -> dict[str, str]:
    """Add a chart to `files` in both formats, and give what the page needs of it."""
    for kind, metadata in _NO_DATES.items():
        file = io.BytesIO()
        chart.figure.savefig(file, format=kind, metadata=metadata)
        files[f"{chart.name}.{kind}"] = file.getvalue()
    uri = data_uri(files[f"{chart.name}.svg"], "svg+xml")
    return {"stem": f"{FIGURES}/{chart.name}", "name": chart.name, "caption": chart.caption, "uri": uri}


def _responses(results: Results, environment: Environment, files: dict[str, bytes]) -> list[dict[str, Any]]:
    """Add the best banks' responses to `files`, and give what the page needs of them."""
    banks = {series.label: series.bank for series in results.series}
    ranked = dict.fromkeys(banks[line.series] for line in results.summary.lines if not line.outside)
    parts = {
        label: scheme.banks()
        for label in ranked
        if label in results.designs and (scheme := results.designs[label].scheme)
    }
    stems = dict(list(file_stems(parts).items())[:_MOST_RESPONSES])
    floor, shown = shared_floor(results.designs[label].metrics for label in stems), []
    for label, stem in stems.items():
        name = f"response-{stem}.svg"
        files[name] = environment.get_template("response.svg").render(response_drawing(parts[label], floor)).encode()
        uri = data_uri(files[name], "svg+xml")
        shown.append({"label": label, "file": f"{FIGURES}/{name}", "uri": uri, "wide": len(parts[label]) > 1})
    return shown


def _row_table(results: Results) -> dict[str, Any]:
    """The rows as short lists, with each text held once, which keeps 20,000 of them near a megabyte."""
    rates = {line.series: found.by_image for line in results.summary.lines if (found := line.equal_terms_bd_rate)}
    rows: list[dict[str, Any]] = [
        row | {"bd_rate": rates.get(row["series"], {}).get(row["image"]) if row["target_bpp"] else None}
        for row in results.rows
    ]
    words = _TEXT_COLUMNS | ({"status": "Status"} if results.failures else {})
    numbers = {key: shown for key, shown in _NUMBER_COLUMNS.items() if any(row[key] is not None for row in rows)}
    if not results.embedded_designs:
        numbers.pop("equal_terms_bpp", None)
    texts: dict[str, int] = {}

    def short(value: float | None, places: int | None) -> float | None:
        return value and (float(f"{value:.3g}") if places is None else round(value, places))

    cells = [
        [texts.setdefault(row[key] or "", len(texts)) for key in words]
        + [short(row[key], places) for key, (_, places) in numbers.items()]
        for row in rows
    ]
    columns: list[dict[str, Any]] = [{"title": title, "text": True} for title in words.values()]
    columns += [{"title": title, "places": places} for title, places in numbers.values()]
    return {"columns": columns, "texts": list(texts), "rows": cells}


def _finite(value: Any) -> Any:
    """JSON has no infinity, so it goes as the text that JavaScript's `Number` reads as one."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return "Infinity" if value == math.inf else value
