from pathlib import Path

import numpy as np
import pytest

from subband.filters import load_bank
from subband.pipeline.cli.main import main


@pytest.fixture
def subband(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        return stop.value.code, " ".join("".join(capsys.readouterr()).split())

    return run


def test_import_says_what_it_mended_or_what_it_would(subband):
    Path("haar.txt").write_text("Haar\nh0 .5 .5\nh1 .5 −.5\ng0 1 1\ng1 1 −1", encoding="utf-16")
    status, said = subband("import", "haar.txt")
    assert (status, load_bank("haar.json").channel_count) == (0, 4)
    assert "mended: change the sign of synthesis filter 1 it reconstructs" in said
    status, said = subband("import", "haar.txt", "--no-mend", "--out", "as-printed.json")
    assert status == 0
    assert "do not reconstruct with `paper` synthesis" in said


def test_export_states_its_tolerance(subband):
    status, said = subband("export", "allpass", "a.npz", "--tolerance", "1e-4")
    assert (status, np.load("a.npz")["tolerance"]) == (0, 1e-4)
    assert "cut at 0.0001" in said


def test_no_input_is_overwritten_and_wrong_calls_write_nothing(subband):
    Path("taps.csv").write_text("1,1\n1,-1")
    assert subband("import", "taps.csv", "--out", "taps.csv")[0] == 2
    assert "did you mean 'quincunx'" in subband("import", "taps.csv", "--sampling", "quincux")[1]
    assert subband("export", "cdf97", "a.xlsx")[0] == 2
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("taps.csv", "1,1\n1,-1")]
