import base64
import io
import json
import re
from dataclasses import replace
from urllib.parse import unquote
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

from subband.datasets import write_image
from subband.filters import load_bank
from subband.pipeline.batch.runner import Runner
from subband.pipeline.evaluation.engine import Run
from subband.pipeline.evaluation.experiment import load_experiment
from subband.pipeline.report import previews, tables, wording
from subband.pipeline.report.charts import Charts
from subband.pipeline.report.drawing import Palette
from subband.pipeline.report.experiments import run_experiment
from subband.pipeline.report.exports import latex_text, markdown_summary, markdown_text
from subband.pipeline.report.page import write_report
from subband.pipeline.report.terminal import terminal_tables

NAME = r"_<i>$\x$ & 5%|图"
CURVE = "=<i>theirs"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def results(folder, photo):
    write_image(folder / "in/a.png", photo[:64, :64])
    write_image(folder / "in/b.png", photo[64:128, 64:128, 0])
    banks = [{"bank": "allpass-paper", "name": NAME}, {"bank": "allpass-paper", "sweep": {"bits": [6, 8]}}]
    keys = {"images": folder / "in", "banks": banks, "codecs": "jpeg2000", "bpp": [1, 2, 3], "title": "</title>"}
    points = "".join(f"{CURVE};{rate};{psnr}\n" for rate, psnr in (("0,5", 20), ("1,5", 30), ("4,5", 45)))
    (folder / "theirs.csv").write_text(f"Their table\nCodec;BPP;PSNR\n{points}", encoding="utf-16")
    return Run(load_experiment(keys | {"curves": folder / "theirs.csv"}), folder / "out").measure(Runner())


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
    axes = next(iter(Charts(results, Palette(results.summary)))).figure.axes[0]
    (drawn,) = (line for line in axes.lines if line.get_label() == "jpeg2000")
    first, second = ([row for row in results.rows if row["bank"] == "jpeg2000"][start : start + 3] for start in (0, 3))
    for key, values in (("bpp", drawn.get_xdata()), ("psnr_db", drawn.get_ydata())):
        assert list(values) == pytest.approx([(a[key] + b[key]) / 2 for a, b in zip(first, second, strict=True)])


def test_an_outside_curve_is_ranked_plotted_and_marked(results, page, folder):
    (line,) = (line for line in results.summary.lines if line.outside)
    assert (line.series, line.rank is None) == (CURVE, False)
    axes = next(iter(Charts(results, Palette(results.summary)))).figure.axes[0]
    (drawn,) = (each for each in axes.lines if each.get_label() == f"{CURVE} ‡")
    assert (list(drawn.get_ydata()), drawn.get_linestyle()) == ([20, 30, 45], ":")
    assert "=&lt;i&gt;theirs ‡ was not measured here" in page
    assert "An averaged curve is compared with per-image ones" in (folder / "out/summary.tex").read_text("utf-8")


def test_a_stored_design_has_its_real_size_beside_it_and_times_have_their_true_names(results):
    ranking, *_, times = tables.summary_tables(results)
    cells = {column.title: dict(zip(ranking.names, column.cells, strict=True)) for column in ranking.columns}
    assert cells["real files"][NAME] == cells["mean"][NAME]
    assert float(cells["real files"]["allpass-paper bits=8"]) > float(cells["mean"]["allpass-paper bits=8"])
    assert [column.title for column in times.columns] == ["encode", "decode", "analysis", "synthesis"]


def test_the_answer_says_when_the_best_cannot_be_told_from_the_next(results):
    best, second, *_ = [line.series for line in results.summary.lines if not line.outside]
    twin = [row | {"series": second} for row in results.rows if row["series"] == best]
    tied = replace(results, curves=[], rows=[row for row in results.rows if row["series"] != second] + twin)
    assert any(f"cannot tell {a} from {b}" in wording.answer(tied) for a, b in [(best, second), (second, best)])


def test_a_bank_that_does_not_reconstruct_is_named(results):
    rows = [row | {"reconstruction_fault": "it does not reconstruct" * (row["bank"] == NAME)} for row in results.rows]
    assert wording.cautions(replace(results, rows=rows))[0] == f"{NAME}: it does not reconstruct."


def test_rows_in_which_the_lossless_file_stood_in_are_named(results):
    changed = replace(results, rows=[results.rows[0] | {"chosen_bank": "cdf53"}, *results.rows[1:]])
    assert wording.cautions(changed)[0].startswith(f"{NAME}: in 1 row the lossless file was the smaller")
    assert "own choice" not in markdown_summary(changed)


def test_bounds_and_noise_on_signed_floats_are_ranked_and_responses_share_a_scale(photo, tmp_path):
    images = {name: photo[:48, left : left + 48, 0] * np.float32(9) - 900 for name, left in (("a", 0), ("b", 60))}
    keys = {"images": images, "banks": ["cdf97", "qqmf-paper"], "codecs": "sperr", "max_error": "1%", "noise": 50}
    results = Run(load_experiment(keys), tmp_path).measure(Runner())
    write_report(results, tmp_path)
    sizes = {
        name: [row["bytes"] for row in results.rows if row["bank"] == name and row["bytes"]]
        for name in ("cdf97", "sperr")
    }
    saving = 100 * (np.sqrt(np.prod(np.divide(sizes["cdf97"], sizes["sperr"]))) - 1)
    text = markdown_summary(results)
    assert f"| cdf97 | {saving:+.1f} |" in text.split("## Within an error bound")[1].split("##")[0]
    assert "| skimage-wavelet |" in text.split("## Denoising")[1].split("##")[0]
    assert {"max-error.pdf", "max-error-size.svg", "noise.svg"} <= {
        path.name for path in (tmp_path / "figures").iterdir()
    }
    assert "cdf97, edge 1.20×" in (tmp_path / "figures/attenuation.svg").read_text("utf-8")
    for name in ("cdf97", "qqmf-paper"):
        drawing = ElementTree.parse(tmp_path / f"figures/response-{name}.svg")
        assert list(drawing.iterfind(".//{*}text"))[-1].text == "−100"
        (address,) = (value for value in drawing.find(".//{*}image").attrib.values() if "," in value)
        colour = Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))).convert("RGB").getpixel((150, 170))
        low, centre = (abs(load_bank(name).response(*w)[0]) for w in ((0.7 * np.pi, 0.5 * np.pi), (0.0, 0.0)))
        expected = colormaps["viridis"](1 + np.log10(low / centre) / 5)[:3]
        assert np.divide(colour, 255) == pytest.approx(expected, abs=0.015)


def test_the_bands_bits_make_up_the_file(page):
    views = [view for series in page_data(page)["images"][0]["series"] for view in series["views"] if view["bits"]]
    assert len(views) == 9
    for view in views:
        assert 0 < view["bpp"] * 64 * 64 - sum(bits for _, _, bits in view["bits"]) < 8 * 250


def test_curves_that_do_not_overlap_are_said_not_to(results):
    rows = [row | {"psnr_db": row["psnr_db"] + 50 * (row["bank"] == NAME)} for row in results.rows]
    apart = replace(results, rows=rows)
    assert tables.summary_tables(apart)[0].columns[0].cells[-1] == "no overlap"
    assert any("on 2 images its curve does not overlap" in note for note in wording.cautions(apart))


def test_pictures_stop_at_the_budget(results, monkeypatch):
    monkeypatch.setattr(previews, "_BUDGET", 1)
    (image,) = previews.previews(results)["images"]
    assert [series["label"] for series in image["series"]] == [
        next(x.series for x in results.summary.lines if not x.outside)
    ]


@pytest.mark.parametrize("width", [80, 45])
def test_terminal_tables_fit_and_lose_nothing(results, width):
    text = "\n".join(terminal_tables(results, width))
    assert max(map(len, text.splitlines())) <= width
    for table in tables.brief_tables(results):
        assert all(cell in text for column in table.columns for cell in column.cells)
    assert all("edge" in part for part in terminal_tables(results, width) if "Stopband" in part)


def test_from_python_the_rows_are_flat_and_nothing_is_left_behind(results, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = run_experiment({"images": folder / "in", "codecs": "jpeg2000", "bpp": 1})
    assert [row["psnr_db"] for row in rows] == [row["psnr_db"] for row in results.rows[9::12]]
    assert all(isinstance(value, str | int | float | None) for row in results.rows for value in row.values())
    assert not list(tmp_path.iterdir())
