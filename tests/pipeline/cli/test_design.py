import inspect

import imageio.v3 as iio
import numpy as np
import pytest
from skimage import data

from subband.datasets.synthetic import seismic_section
from subband.filters import design_qqmf, filter_metrics, load_bank, preset_names
from subband.filters.design.options import DESIGNERS
from subband.pipeline.cli import design
from subband.pipeline.cli.main import main


@pytest.fixture
def subband(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        return stop.value.code, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize("family", DESIGNERS)
def test_the_commands_offer_every_option_of_the_designers(family):
    offered = {"nulls" if name == "null" else name for name in inspect.signature(getattr(design, family)).parameters}
    assert offered - {"out", "fit"} == DESIGNERS[family].model.model_fields.keys() - {"spectrum"}


def test_a_design_is_written_and_can_be_inspected(subband):
    status, text = subband("design qqmf --orders 2,3 --passband-edge 0.5pi --phase-error-cap 0.1 --out mine.json")
    bank, expected = load_bank("mine.json"), design_qqmf(orders=(2, 3), passband_edge=np.pi / 2, phase_error_cap=0.1)
    assert (status, bank.name, bank.recipe) == (0, "mine", expected.recipe)
    assert f"{filter_metrics(expected)['stopband_attenuation_db']:.5g}" in text

    status, text = subband("inspect mine.json --bits 5 --out mine.png")
    figures = [filter_metrics(bank, grid="paper"), filter_metrics(bank), filter_metrics(bank.rounded(5))]
    row = next(line.split() for line in text.splitlines() if "stopband_attenuation_db" in line)
    assert (status, row[1:]) == (0, [f"{metrics['stopband_attenuation_db']:.5g}" for metrics in figures])
    assert iio.imread("mine.png").std() > 10


def test_inspect_maps_a_trees_bands(subband, tmp_path):
    assert subband("inspect directional --partition map.svg")[0] == 0
    assert all(f"1,{channel}" in (tmp_path / "map.svg").read_text("utf-8") for channel in range(1, 9))


def test_nulls_reach_the_designer(subband):
    assert subband("design complementary --orders 2,4 --null 0.9pi,0.7pi --null pi,0.5pi --out pair.json")[0] == 0
    assert (
        np.abs(load_bank("pair.json").response(np.pi * np.array([0.9, 1]), np.pi * np.array([0.7, 0.5]))[0]).max()
        < 1e-4
    )


def test_a_fit_reports_unseen_images_and_goes_on_past_a_bad_file(subband, tmp_path):
    iio.imwrite("a.png", data.camera()[:128, 200:328])
    iio.imwrite("b.png", data.astronaut()[:128, 200:328])
    (tmp_path / "c.png").write_text("not an image")
    status, text = subband("design allpass --orders 1,0 --method coding-gain --fit . --out fitted.json")
    assert (status, load_bank("fitted.json").recipe["method"]) == (1, "coding-gain")
    assert "b.png" in text and "c.png" in text and "a.png" not in text


def test_fit_writes_the_best_bank_and_says_how_it_did(subband, tmp_path):
    iio.imwrite("a.png", seismic_section((48, 192)))
    status, text = subband("fit a.png --families pfb --max-error 3%")
    bank = load_bank("best.json")
    assert (status, bank.name, {each.family for each in bank.banks()}) == (0, "best", {"pfb"})
    assert "Searching structures" in text and "a.png (second half) −" in text and "95% interval" in text


def test_fit_replaces_only_a_design_file(subband, tmp_path):
    (tmp_path / "best.json").write_text('{"my": "notes"}')
    status, text = subband("fit .")
    assert (status, (tmp_path / "best.json").read_text()) == (2, '{"my": "notes"}')
    assert "not a design file" in text


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit .", "no image to fit on"),
        ("fit . --bpp 0,5", "decimals"),
        ("design qqmf --method rate-distortion --out x.json", "--fit"),
        ("design qqmf --orders 99 --out x.json", "from 0 to 16"),
        ("design pqmf --band-edges 1.2pi --out x.json", "overlap"),
        ("design pfb --out x.png", ".json"),
        ("design pfb --fit nowhere --out x.json", "nowhere"),
        ("inspect qqmf --out x.json", ".png"),
        ("inspect qqmf --out x.png --partition x.png", "different names"),
        ("inspect qqmg", "qqmf"),
    ],
)
def test_a_wrong_call_is_one_line_and_writes_nothing(subband, tmp_path, command, cause):
    status, text = subband(command)
    assert (status, len(text.strip().splitlines()), list(tmp_path.iterdir())) == (2, 1, [])
    assert cause in text


def test_banks_lists_every_preset_in_full(subband):
    status, text = subband("banks")
    assert status == 0
    assert set(preset_names()) <= set(text.split())
