"""Reading experiment files and their banks."""

import re
from pathlib import Path

import numpy as np
import pytest

from subband.filters import load_bank
from subband.pipeline.evaluation.engine import Run
from subband.pipeline.evaluation.entries import read_entries
from subband.pipeline.evaluation.experiment import load_experiment

TEXT = 'title = "Größe 图"\nimages = "sample:camera"\nbanks = ["cdf97"]\nbpp = [0.5, 1]\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    experiment = load_experiment(tmp_path / "a.toml")
    assert (experiment.title, experiment.images, experiment.bpp) == ("Größe 图", ["sample:camera"], [0.5, 1])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"boundarys": "periodic"}, "'boundarys'; did you mean 'boundaries'"),
        ({"banks": "qqfm"}, "'qqfm'; did you mean 'qqmf'"),
        ({"banks": {"family": "allpas"}}, "did you mean 'allpass'"),
        ({"banks": {"family": "allpass", "sweep": {"order": [[2, 1]]}}}, "'order'; did you mean 'orders'"),
        ({"banks": {"bank": "qqmf", "bitz": 8}}, "'bitz'; did you mean 'bits'"),
        ({"banks": {"bank": "qqmf", "sweep": {"bits": 8}}}, "a list of values"),
        ({"banks": {"family": "tree", "level": ["cdf97"]}}, "'level'; did you mean 'levels'"),
        ({"banks": "auto"}, "needs --bpp"),
        ({"codecs": "jpeg200", "bpp": 1}, "did you mean 'jpeg2000'"),
        ({"codecs": "jpeg", "lossless": True}, "needs a rate"),
        ({"images": "sample:camra"}, "did you mean 'sample:camera'"),
        ({"reference": "cdf79"}, "did you mean 'cdf97'"),
        ({"bpp": [1, -1]}, "bpp: expected greater than 0; got -1"),
        ({"bpp": "0,5"}, "bpp: expected a valid number"),
        ({"keep": 5}, "keep: expected less than or equal to 1"),
        ({"levels": 10}, "camera.png: 512×512 is too small for 10 levels of cdf97"),
        ({"max_error": "1 percent"}, "max_error: expected a number greater than 0, or a share"),
        ({"noise": [20, "-5%"]}, "got '-5%'"),
        ({"codecs": "sperr", "bpp": 1}, "needs an error bound"),
        ({"measure": "msssim"}, "did you mean 'ms_ssim'"),
        ({"images": np.zeros((2, 3, 8, 8))}, "array-1: pixels must be"),
        ({"images": {"a": "a.png"}}, "'a' has none"),
        ({"axes": [1, 2]}, "axes is for arrays"),
        ({"banks": {"family": "allpass", "sweep": dict.fromkeys("abcdef", range(1000))}}, "the limit is 10,000"),
        ({"banks": {"bank": "qqmf", "sweep": {"bits": range(10**12)}}}, "more than 10,000 values"),
        ({"levels": range(3000), "boundaries": ["symmetric", "periodic"], "banks": ["pfb", "qqmf"]}, "12,000 comb"),
        ({"levels": range(1001), "keep": np.linspace(0.1, 1, 1000)}, "the limit is 1,000,000"),
        ({"version": 2}, "format 2"),
    ],
)
def test_a_slip_is_named_before_anything_is_written(tmp_path, keys, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        Run(load_experiment({"images": "sample:camera", "banks": "cdf97", **keys}), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_sweeps_multiply_and_labels_differ(tmp_path):
    for folder in "ab":
        load_bank("cdf53").save(tmp_path / folder / "mine.json")
    sweep = {"family": "allpass", "name": "ap", "sweep": {"orders": [[2, 1], [3, 2]], "bits": range(8, 10)}}
    banks = [sweep, tmp_path / "a/mine.json", tmp_path / "b/mine.json"]
    entries = read_entries(load_experiment({"images": "x", "banks": banks}))
    labels = [f"ap orders={orders} bits={bits}" for orders in ("2,1", "3,2") for bits in (8, 9)]
    assert [entry.label for entry in entries] == [*labels, "mine", "mine-2"]


@pytest.mark.parametrize(("name", "rows"), [("families", 140), ("order_sweep", 30), ("word_length", 36)])
def test_the_examples_are_valid(tmp_path, name, rows):
    file = Path(__file__).parents[3] / "scripts" / f"{name}.toml"
    assert Run(load_experiment(file), tmp_path).count().rows == rows
