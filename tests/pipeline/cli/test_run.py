import csv
import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from subband.datasets import read_image, write_image
from subband.filters import load_bank
from subband.pipeline.cli import run as commands
from subband.pipeline.cli.main import main
from subband.pipeline.evaluation.engine import Run
from subband.pipeline.evaluation.experiment import load_experiment


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, photo):
    monkeypatch.chdir(tmp_path)
    write_image("in/a.png", photo[:40, :48])

    def call(line):
        with pytest.raises(SystemExit) as stop:
            main(["run", *line.split()])
        return stop.value.code, *capsys.readouterr()

    return call


def csv_rows():
    with Path("subband-results/results.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_by_default_the_papers_banks_run_and_the_table_has_both_syntheses(run):
    status, out, _ = run("in")
    assert status == 0
    assert [row["bank"] for row in csv_rows()] == ["qqmf-paper", "pqmf-paper", "allpass-paper", "pfb-paper", "cdf97"]
    assert "Exact synthesis" in out
    assert max(map(len, out.splitlines())) <= 80
    (line,) = (line for line in out.splitlines() if line.startswith("qqmf-paper  "))
    assert line.split()[-1] == f"{float(csv_rows()[0]['paper_psnr_db']):.1f}"


def test_odd_names_and_a_truncated_file(run, photo):
    for index, name in enumerate(["=1+1.png", "<b>x<b>.png", "größe 图.png", "sub/a.png"], 1):
        write_image(Path("in", name), photo[index : 40 + index, :48])
    Image.fromarray(photo[50:90, :48]).save("in/a.jpg")
    Path("in/cut.png").write_bytes(Path("in/a.png").read_bytes()[:900])
    Path("in/notes.txt").write_text("not an image")
    status, out, err = run("in --lossless --codec jpeg2000")
    assert status == 1
    assert "1 failed, 1 skipped" in out
    assert err.startswith("error: cut.png: the file is truncated")
    rows = csv_rows()
    assert [row["image"] for row in rows if row["status"] == "error"] == ["cut.png"]
    assert {"'=1+1.png", "<b>x<b>.png", "größe 图.png"} < {row["image"] for row in rows}
    strict = json.loads(Path("subband-results/results.json").read_text(), parse_constant=pytest.fail)
    assert (rows[0]["psnr_db"], strict["rows"][0]["psnr_db"], strict["rows"][0]["mse"]) == ("inf", None, 0)
    assert "<b>x" not in Path("subband-results/report.html").read_text(encoding="utf-8")
    for name in ("a.png", "a.jpg", "sub/a.png"):
        saved = read_image(f"subband-results/pictures/{name}/default_lossless_reconstruction.png")
        np.testing.assert_array_equal(saved.pixels, read_image(Path("in", name)).pixels)


def test_a_dry_run_shows_how_lists_were_understood(run):
    load_bank("cdf53").save("5,3.json")
    Path("paper.csv").write_text("name,bpp,psnr\ntheirs,0.5,30\ntheirs,1,34\n")
    lists = "--bank 5,3.json,qqmf --bpp 1,0.5 --bpp 2 --max-error 1%,3 --levels 1,2"
    status, out, _ = run(f"in {lists} --curve paper.csv --reference theirs --measure MS-SSIM --dry-run")
    assert status == 0
    assert {
        *("  a.png", "  5,3, 1 level", "  qqmf, 2 levels", "reference: theirs", "measure: ms_ssim"),
        "settings: 0.5 bpp; 1 bpp; 2 bpp; max error 3; max error 1%",
        "rows: 20 (20 to compute, 0 done)",
    } <= set(out.splitlines())
    assert not Path("subband-results").exists()


def test_filters_that_do_not_reconstruct_are_named(run):
    half = 0.5**0.5
    filters = [[half, half], [-half, half], [half, half], [-half, half]]
    design = {"format": "subband-design", "version": 1, "family": "pywt", "coefficients": {"filters": filters}}
    Path("mine.json").write_text(json.dumps(design))
    run("in --bank mine.json,cdf53 --keep 0.5 --pictures 0")
    assert [bool(row["reconstruction_fault"]) for row in csv_rows()] == [True, False]


@pytest.mark.parametrize("writer", ["write_text", "write_bytes"])
def test_a_full_disk_ends_the_run_and_names_the_output(run, monkeypatch, writer):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, writer, full)
    status, _, err = run("in --bank cdf53")
    assert (status, err) == (1, "error: subband-results: cannot be written: no space left on device\n")


def test_a_run_in_which_everything_fails_still_reports(run):
    Path("empty.png").touch()
    assert run("empty.png --bank cdf53 --bpp 1 --bpp 2 --codec jpeg")[0] == 1
    assert "the file is empty" in Path("subband-results/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing", "no such file"),
        ("in --levels 12", "too small for 12 levels"),
        ("in --bank qmf", "did you mean"),
        ("in --keep 0", "keep: expected greater than 0"),
        ("in --bpp nan", "bpp: expected a finite number"),
        ("in --bpp 0,5", "write decimals with a point"),
        ("in --levels 1.5", "--levels takes whole numbers"),
        ("in --boundary mirror", "unknown boundary"),
        ("in --curve none.csv --bpp 1", "none.csv"),
        ("in --codec webp", "add --bpp"),
        ("in --scheduler thread", "did you mean 'threads'"),
        ("in --out in/a.png", "takes a folder"),
    ],
)
def test_a_wrong_call_is_one_line_and_writes_nothing(run, line, message):
    status, _, err = run(line)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err
    assert not Path("subband-results").exists()


def test_the_demo_is_a_valid_experiment_on_the_bundled_samples(monkeypatch):
    counted = []
    monkeypatch.setattr(commands, "carry_out", lambda keys, out, **_: counted.append(Run(load_experiment(keys), out)))
    commands.demo()
    assert counted[0].out == Path("subband-demo")
    assert counted[0].count().rows == 84
