import json
import re
from dataclasses import replace
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest

from subband.datasets import write_image
from subband.pipeline.batch.runner import Runner
from subband.pipeline.evaluation.engine import Run
from subband.pipeline.evaluation.experiment import load_experiment
from subband.pipeline.report import previews, tables, wording
from subband.pipeline.report.charts import Charts
from subband.pipeline.report.experiments import run_experiment
from subband.pipeline.report.exports import latex_text, markdown_text
from subband.pipeline.report.page import write_report
from subband.pipeline.report.terminal import terminal_tables

NAME = r"_<i>$\x$ & 5%|图"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def results(folder, photo):
    write_image(folder / "in/a.png", photo[:64, :64])
    write_image(folder / "in/b.png", photo[64:128, 64:128, 0])
    banks = [{"bank": "allpass-paper", "name": NAME}, {"bank": "allpass-paper", "sweep": {"bits": [6, 8]}}]
    keys = {"images": folder / "in", "banks": banks, "codecs": "jpeg2000", "bpp": [1, 2, 3], "title": "</title>"}
    return Run(load_experiment(keys), folder / "out").measure(Runner())


@pytest.fixture(scope="module")
def page(results, folder):
    write_report(results, folder / "out")
    return (folder / "out/report.html").read_text(encoding="utf-8")


def page_data(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def test_the_page_needs_no_other_file_and_its_links_lead_somewhere(page, folder):
    assert all(source.startswith("data:") for source in re.findall(r'src="([^"]*)"', page))
    links = [link for link in re.findall(r'href="([^"]*)"', page) if not link.startswith(("#", "data:"))]
    views = [view for image in page_data(page)["images"] for series in image["series"] for view in series["views"]]
    assert len(views) == 24
    for link in [*map(unquote, links), *(file for view in views for file in view["files"].values())]:
        assert (folder / "out" / link).is_file()
    assert ElementTree.parse(folder / "out/figures/rate-distortion.svg").getroot().tag.endswith("svg")
    assert (folder / "out/figures/sweep-bits-quality.pdf").read_bytes().startswith(b"%PDF")


def test_names_stay_text(page, folder):
    assert "<i>" not in page
    assert page.count("</title>") == 1
    assert NAME in page_data(page)["table"]["texts"]
    latex = r"\_\textless{}i\textgreater{}\$\textbackslash{}x\$ \& 5\%\textbar{}图"
    assert latex in (folder / "out/summary.tex").read_text(encoding="utf-8")
    assert r"\_\<i\>\$\\x\$ \& 5%\|图" in (folder / "out/summary.md").read_text(encoding="utf-8")
    assert (latex_text("a--b\n"), markdown_text("- a")) == ("a-{}-b ", r"\- a")


def test_the_curves_are_the_means_of_the_rows(results):
    axes = next(Charts(results).rate_distortion()).figure.axes[0]
    (drawn,) = (line for line in axes.lines if line.get_label() == "jpeg2000")
    first, second = ([row for row in results.rows if row["bank"] == "jpeg2000"][start : start + 3] for start in (0, 3))
    for key, values in (("bpp", drawn.get_xdata()), ("psnr_db", drawn.get_ydata())):
        assert list(values) == pytest.approx([(a[key] + b[key]) / 2 for a, b in zip(first, second, strict=True)])


def test_the_bands_bits_make_up_the_file(page):
    views = [view for series in page_data(page)["images"][0]["series"] for view in series["views"] if view["bits"]]
    assert len(views) == 9
    for view in views:
        assert 0 < view["bpp"] * 64 * 64 - sum(bits for _, _, bits in view["bits"]) < 8 * 250


def test_curves_that_do_not_overlap_are_said_not_to(results):
    rows = [row | {"psnr_db": row["psnr_db"] + 50 * (row["bank"] == NAME)} for row in results.rows]
    apart = replace(results, rows=rows)
    assert tables.quality_columns(apart)[0].cells[-1] == "no overlap"
    assert any("on 2 images its curve does not overlap" in note for note in wording.cautions(apart))


def test_pictures_stop_at_the_budget(results, monkeypatch):
    monkeypatch.setattr(previews, "_BUDGET", 1)
    (image,) = previews.previews(results)["images"]
    assert [series["label"] for series in image["series"]] == [results.summary.lines[0].series]


@pytest.mark.parametrize("width", [80, 45])
def test_terminal_tables_fit_and_lose_nothing(results, width):
    text = "\n".join(terminal_tables(results, width))
    assert max(map(len, text.splitlines())) <= width
    for column in tables.quality_columns(results) + tables.filter_columns(results):
        assert all(cell in text for cell in column.cells)


def test_from_python_the_rows_are_flat_and_nothing_is_left_behind(results, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = run_experiment({"images": folder / "in", "codecs": "jpeg2000", "bpp": 1})
    assert [row["psnr_db"] for row in rows] == [row["psnr_db"] for row in results.rows[9::12]]
    assert all(isinstance(value, str | int | float | None) for row in results.rows for value in row.values())
    assert not list(tmp_path.iterdir())
