import json
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from subband.datasets import write_image
from subband.files import lock_folder
from subband.pipeline.cli.main import main
from subband.pipeline.report.experiments import run_experiment

# The process ends with no chance to tidy up, in the middle of writing its fifth record.
KILLED = """
import os, pathlib
from subband.pipeline.cli.main import main
write, calls = pathlib.Path.write_text, []
def failing(path, text):
    calls.append(write(path, text if len(calls) < 4 else text[:20]))
    if len(calls) == 5:
        os._exit(9)
pathlib.Path.write_text = failing
main(["experiment", "e.toml", "--out", "out", "--workers", "1"])
"""


@pytest.fixture
def experiment(tmp_path, monkeypatch, capsys, photo):
    monkeypatch.chdir(tmp_path)
    write_image("in/a.png", photo[:64, :64])
    write_image("in/b.png", photo[64:, 64:])
    Path("e.toml").write_text('images = "in"\ncodecs = "jpeg2000"\nbpp = [1, 2, 3]')

    def call(*options):
        with pytest.raises(SystemExit) as stop:
            main(["experiment", "e.toml", "--out", "out", *options])
        assert stop.value.code == 0
        return capsys.readouterr().out

    return call


def untimed(rows):
    return [{key: value for key, value in row.items() if not key.endswith("seconds")} for row in rows]


def test_a_dry_run_counts_and_writes_nothing(experiment):
    assert "rows: 6 (6 to compute, 0 done)" in experiment("--dry-run")
    assert not Path("out").exists()


def test_a_second_run_into_a_folder_waits_for_the_first(experiment, monkeypatch):
    waiting = threading.Event()
    monkeypatch.setattr(warnings, "warn", lambda text, *_, **__: "another run" in str(text) and waiting.set())
    monkeypatch.setattr("subband.pipeline.report.page.write_report", lambda *_: None)
    with ThreadPoolExecutor(1) as pool:
        with lock_folder("out"):
            second = pool.submit(run_experiment, "e.toml", "out")
            assert waiting.wait(60)
            assert not any(Path("out").iterdir())
        assert len(second.result()) == 6


def test_a_killed_run_resumes_and_gives_the_rows_of_an_unbroken_one(experiment):
    assert subprocess.run([sys.executable, "-c", KILLED], check=False).returncode == 9
    assert not Path("out/results.json").exists()
    assert "rows: 6 (4 to compute, 2 done)" in experiment("--dry-run")
    assert "2 from an earlier run" in experiment()
    assert untimed(json.loads(Path("out/results.json").read_text())["rows"]) == untimed(run_experiment("e.toml"))
