"""`report.html`, and the figures and summaries that are saved beside it."""

import io
import itertools
import math
import re
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from subband.files import atomic_path
from subband.pipeline.evaluation.gallery import file_stems
from subband.pipeline.evaluation.output import FIGURES, mark, write_text
from subband.pipeline.evaluation.pictures import ERROR_COLOURS
from subband.pipeline.evaluation.results import Results
from subband.pipeline.report import tables, wording
from subband.pipeline.report.bank_figures import response_figure
from subband.pipeline.report.charts import MOST_SERIES, STYLE, Chart, Charts
from subband.pipeline.report.exports import latex_summary, markdown_summary
from subband.pipeline.report.previews import data_uri, previews

_OUR_FIGURES = re.compile(
    r"(rate-distortion|psnr-gain|bd-rate|ssim|largest-coefficients|attenuation|coding-gain|phase-error"
    r"|sweep-.+|response-.+)\.(svg|pdf)"
)
_NO_DATES = {"svg": {"Date": None, "Creator": None, "Format": None, "Type": None}, "pdf": {"CreationDate": None}}
_MOST_RESPONSES = 12
_MOST_LISTED = 200
_TEXT_COLUMNS = {"image": "Image", "series": "Bank", "setting": "Setting"}
_NUMBER_COLUMNS = {
    "bpp": ("bpp", 4),
    "psnr_db": ("PSNR, dB", 2),
    "ssim": ("SSIM", 4),
    "max_abs_error": ("Max error", None),
    "bd_rate": ("Image's BD-rate, %", 1),
    "levels": ("Levels", 0),
    "coding_gain_db": ("Gain, dB", 2),
    "paper_psnr_db": ("Paper synthesis, dB", 2),
}


def write_report(results: Results, out: Path) -> None:
    mark(out / FIGURES)
    for path in (out / FIGURES).iterdir():
        if _OUR_FIGURES.fullmatch(path.name):
            path.unlink()
    charts = Charts(results)
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        # A name in a script that the font lacks is still right in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        curves = [_saved(chart, out) for chart in charts.rate_distortion()]
        scatters = [_saved(chart, out) for chart in charts.filter_against_quality()]
        responses = _responses(results, out)
    write_text(out / "summary.md", markdown_summary(results))
    write_text(out / "summary.tex", latex_summary(results))
    columns = tables.quality_columns(results) + tables.filter_columns(results) + tables.cost_columns(results)
    environment = Environment(
        loader=PackageLoader("subband.pipeline.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.get_template("report.html").render(
        results=results,
        count=wording.count,
        answer=wording.answer(results),
        cautions=wording.cautions(results),
        method=wording.method(results),
        columns=columns,
        groups=[(group, len(list(members))) for group, members in itertools.groupby(c.group for c in columns)],
        colours={label: style["color"] for label, style in charts.styles.items()},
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


def _rendered(figure: Figure, kind: str, path: Path) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind, metadata=_NO_DATES[kind])
    with atomic_path(path) as partial:
        partial.write_bytes(file.getvalue())
    return file.getvalue()


def _saved(chart: Chart, out: Path) -> dict[str, str]:
    stem = f"{FIGURES}/{chart.name}"
    svg = _rendered(chart.figure, "svg", out / f"{stem}.svg")
    chart.figure.set_layout_engine("none")
    _rendered(chart.figure, "pdf", out / f"{stem}.pdf")
    return {"stem": stem, "name": chart.name, "caption": chart.caption, "uri": data_uri(svg, "svg+xml")}


def _responses(results: Results, out: Path) -> list[dict[str, Any]]:
    banks = {series.label: series.bank for series in results.series}
    ranked = dict.fromkeys(banks[line.series] for line in results.summary.lines)
    schemes = {
        label: scheme for label in ranked if label in results.designs and (scheme := results.designs[label].scheme)
    }
    shown = []
    for label, stem in list(file_stems(schemes).items())[:_MOST_RESPONSES]:
        figure, file = response_figure(schemes[label]), f"{FIGURES}/response-{stem}.svg"
        uri = data_uri(_rendered(figure, "svg", out / file), "svg+xml")
        shown.append({"label": label, "file": file, "uri": uri, "wide": len(schemes[label].banks()) > 1})
    return shown


def _row_table(results: Results) -> dict[str, Any]:
    """The rows as short lists, with each text held once, which keeps 20,000 of them near a megabyte."""
    rates = {line.series: line.bd_rate.by_image for line in results.summary.lines if line.bd_rate}
    rows = [{**row, "bd_rate": rates.get(row["series"], {}).get(row["image"])} for row in results.rows]
    words = _TEXT_COLUMNS | ({"status": "Status"} if results.failures else {})
    numbers = {key: shown for key, shown in _NUMBER_COLUMNS.items() if any(row[key] is not None for row in rows)}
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
