import numpy as np
import pytest
from PIL import Image

from subband.filters import load_bank
from subband.pipeline.cli.main import main
from subband.pipeline.transform.resampling import to_hexagonal, to_rectangular


@pytest.fixture(autouse=True)
def _images(tmp_path, monkeypatch, photo):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo).save("a.png")
    np.save("a.npy", photo[..., 0] / 255)


def resample(line):
    with pytest.raises(SystemExit) as stop:
        main(["resample", *line.split()])
    return stop.value.code


def test_a_photograph_goes_to_quincunx_and_back(photo):
    assert resample("a.png half.png --to quincunx") == 0
    assert resample("half.png back.png --to rectangular --shape 129,161") == 0
    half, back = (np.asarray(Image.open(name)) for name in ("half.png", "back.png"))
    assert (half.shape, back.shape, back.dtype) == ((129, 81, 3), photo.shape, np.uint8)
    assert np.mean((back - photo.astype(float)) ** 2) < 255**2 / 10**3.3


def test_tiles_factors_and_a_filter_file():
    assert resample("a.npy b.npy --factors 2,1 --tile 40") == 0
    np.testing.assert_allclose(np.load("b.npy"), to_hexagonal(np.load("a.npy"), (2, 1)), atol=1e-8)
    load_bank("complementary").save("pair.json")
    assert resample("b.npy c.npy --to rectangular --filter pair.json --tile 50") == 0
    np.testing.assert_allclose(np.load("c.npy"), to_rectangular(np.load("b.npy"), pair="complementary"), atol=1e-8)


def test_a_second_run_does_not_take_up_the_first_ones_outputs(tmp_path):
    assert resample(". first") == resample(". second") == 0
    assert sorted(path.name for path in tmp_path.glob("second/[!.]*")) == ["a.npy", "a.png"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.png a.png", "overwrite"),
        ("a.png b.png --factors 2", "two whole numbers"),
        ("a.png b.png --factors 9,1", "factors"),
        ("a.png b.png --to quincunx --factors 2,1", "--to hexagonal"),
        ("a.png b.png --shape 9,9", "--to rectangular"),
        ("a.png b.png --to rectangular --shape 9,9", "321 to 322 columns"),
        ("a.png b.png --filter qqmf", "not a complementary pair"),
    ],
)
def test_wrong_calls(line, message, capsys, tmp_path):
    assert resample(line) == 2
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 2
