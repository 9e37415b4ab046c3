import csv
import io
import json
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

from subband.datasets import find_images, read_image, write_image
from subband.filters import load_bank
from subband.pipeline import decompose, reconstruct
from subband.pipeline.batch import cache
from subband.pipeline.batch.runner import Runner
from subband.pipeline.batch.versions import hash_sources
from subband.pipeline.coding.codec import decode, encode
from subband.pipeline.evaluation import sources
from subband.pipeline.evaluation.engine import Run
from subband.pipeline.evaluation.experiment import load_experiment
from subband.pipeline.evaluation.results import csv_text
from subband.pipeline.transform import workspace
from subband.pipeline.transform.scheduling import use_scheduler


@pytest.fixture(autouse=True)
def images(tmp_path, photo, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_image("in/a.png", photo[:48, :64])
    write_image("in/b.png", photo[60:101, 70:125, 1])


def measure(out="out", batch=None, **keys):
    settings = load_experiment({"images": "in", "banks": "cdf53", "pictures": 0, **keys})
    return Run(settings, out).measure(batch or Runner())


def numbers(results):
    return [{key: value for key, value in row.items() if "seconds" not in key} for row in results.rows]


def test_a_row_has_the_unrounded_errors_of_both_syntheses(photo):
    exact, paper = measure(images="in/a.png", banks="allpass-paper", syntheses=["exact", "paper"], levels=2).rows
    pixels = photo[:48, :64].astype(float)
    back = reconstruct(decompose(pixels, "allpass-paper", 2), "paper")
    expected = peak_signal_noise_ratio(pixels, back, data_range=255)
    assert paper["psnr_db"] == exact["paper_psnr_db"] == pytest.approx(expected)
    assert 0 < exact["max_abs_error"] == paper["exact_max_abs_error"] < 1e-8
    assert exact["stopband_attenuation_db"] == pytest.approx(16.7, abs=0.1)


def test_a_coded_row_counts_real_bytes_and_its_picture_is_the_decoded_image(photo):
    pixels = photo[:48, :64]
    results = measure(
        images="in/a.png", banks=["cdf53", "default"], codecs="jpeg2000", bpp=2, lossless=True, pictures=1
    )
    data, row = encode(pixels, bpp=2, bank="cdf53"), results.rows[0]
    assert (row["bytes"], row["bpp"]) == (len(data), 8 * len(data) / (48 * 64))
    assert row["psnr_db"] == pytest.approx(peak_signal_noise_ratio(pixels, decode(data)))
    np.testing.assert_array_equal(read_image("out/pictures/a.png/cdf53_2-bpp_reconstruction.png").pixels, decode(data))
    assert [row["psnr_db"] for row in results.rows[1::2]] == [math.inf] * 3
    assert results.rows[2]["chosen_bank"]


@pytest.mark.parametrize("on_disk", [False, True])
def test_tiles_and_files_give_the_numbers_of_the_whole_image(photo, monkeypatch, on_disk):
    write_image("big.tif", photo[:70, :90])
    keys = {"images": "big.tif", "banks": "allpass-paper", "levels": 1, "keep": 0.2, "pictures": 1}
    (whole,) = measure("whole", **keys).rows
    monkeypatch.setattr(workspace, "LARGE_PIXELS", 100 if on_disk else 10**6)
    (tiled,) = measure(tile=48, **keys).rows
    for key in ("psnr_db", "ssim", "max_abs_error", "paper_psnr_db"):
        assert tiled[key] == pytest.approx(whole[key], rel=1e-9)
    assert len(list(Path("out/pictures/big.tif").iterdir())) == 3


def test_a_rerun_computes_only_what_changed(photo, monkeypatch):
    first = measure(keep=0.1)
    assert measure(keep=0.1).rows == first.rows
    assert measure(keep=[0.1, 0.2]).reused == 2
    assert measure(keep=0.1, peak=200).reused == measure(keep=0.1, boundaries="periodic").reused == 0
    Path("in/a.png").rename("in/c.png")
    write_image("in/b.png", photo[:41, :55, 0])
    changed = measure(keep=0.1)
    assert (changed.reused, numbers(changed)) == (1, numbers(measure("fresh", keep=0.1)))
    monkeypatch.setattr(cache, "code_version", lambda *_: "other")
    assert measure(keep=0.1).reused == 0


def test_a_changed_design_file_is_not_served_stale():
    load_bank("cdf53").save("mine.json")
    measure(banks="mine.json", keep=0.1)
    load_bank("cdf97").save("mine.json")
    expected = [row["mse"] for row in measure("fresh", banks="cdf97", keep=0.1).rows]
    assert [row["mse"] for row in measure(banks="mine.json", keep=0.1).rows] == expected


def test_damaged_records_and_pictures_are_made_again():
    first = measure(keep=0.1, pictures=1)
    picture = Path("out/pictures/a.png/cdf53_keep-0.1_error.png")
    original = picture.read_bytes()
    picture.write_bytes(b"edited")
    assert measure(keep=0.1, pictures=1).reused == 1
    assert picture.read_bytes() == original
    for record in Path("out").rglob("measurements-*/*.json"):
        record.write_text(record.read_text().replace('"mse": ', '"mse": 1'))
    assert numbers(measure(keep=0.1)) == numbers(first)


def test_the_code_version_follows_sources_and_priors(tmp_path):
    versions = set()
    for name, text in (("model.py", "a"), ("model.py", "b"), ("priors.npz", "a"), ("priors.npz", "b")):
        (tmp_path / name).write_text(text)
        versions.add(hash_sources([tmp_path]))
    assert len(versions) == 4


def test_a_recipe_is_designed_once_and_an_unstable_rounding_is_an_error_row():
    recipe = {"family": "allpass", "method": "minimax", "orders": [3, 2]}
    banks = [{**recipe, "sweep": {"bits": [2, 16]}}, {"family": "tree", "levels": ["cdf53", recipe]}]
    batch = Runner()
    rows = measure(batch=batch, images="in/b.png", banks=banks).rows
    assert batch.needed["Designing"] == 1
    assert [(row["parameter_bits"], row["status"]) for row in rows] == [(2, "error"), (16, "ok"), (None, "ok")]
    assert "rounded to 2 bits" in rows[0]["error"]


def test_paths_are_relative_to_the_file():
    load_bank("cdf53").save("set [1]/mine.json")
    Path("in").rename("set [1]/in")
    tree = '{family = "tree", levels = [{bank = "mine.json", splits = {3 = "mine.json"}}]}'
    Path("set [1]/e.toml").write_text(f'images = "in/*.png"\nbanks = ["mine.json", {tree}]')
    rows = Run(load_experiment("set [1]/e.toml"), "out").measure(Runner()).rows
    assert [row["status"] for row in rows] == ["ok"] * 4


def test_tiny_and_constant_images_work_and_a_depth_that_only_some_can_take_gives_error_rows():
    for name, shape in {"dot": (1, 1), "line": (1, 40), "column": (33, 1, 3), "flat": (20, 20)}.items():
        write_image(f"in/{name}.png", np.full(shape, 7, np.uint8))
    rows = measure(pictures="all").rows
    assert all(row["max_abs_error"] < 1e-8 for row in rows)
    failed = [row["image"] for row in measure(levels=2).failures]
    assert failed == ["column.png", "dot.png", "line.png"]


@pytest.mark.parametrize("out", ["in", "in/results", "."])
def test_results_among_the_inputs_are_not_read_back(out):
    before = {path: path.read_bytes() for path in Path("in").iterdir()}
    assert numbers(measure(out, pictures="all")) == numbers(measure(out, pictures="all"))
    assert before == {path: path.read_bytes() for path in before}
    assert [file.name for file in find_images(".").images] == ["in/a.png", "in/b.png"]


@pytest.mark.parametrize("name", ["pictures/mine.png", "figures/ssim.svg", "results.csv"])
def test_the_users_own_files_are_never_replaced(name):
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_text("mine")
    with pytest.raises(ValueError, match="not from an earlier run"):
        measure()


def test_the_users_additions_to_a_runs_folder_survive_the_next_run():
    measure(keep=0.1, pictures=1)
    mine, kept = Path("out/pictures/a.png/cropped_error.png"), Path("kept.csv")
    for path in (mine, kept):
        path.write_text("mine")
    measure(keep=0.2, pictures=1)
    assert not list(Path("out/pictures").rglob("*keep-0.1*"))
    mine = mine.rename(mine.with_name("cdf53_keep-0.1_error.png"))
    with pytest.raises(ValueError, match=r"keep-0\.1_error\.png: this is not from an earlier run"):
        measure(keep=0.1, pictures=1)
    Path("out/results.csv").unlink()
    Path("out/results.csv").symlink_to(kept.absolute())
    with pytest.raises(ValueError, match=r"results\.csv: this is not from an earlier run"):
        measure(keep=0.2)
    assert mine.read_text() == kept.read_text() == "mine"


def test_a_runs_own_pictures_cannot_be_its_input():
    measure(pictures=1)
    with pytest.raises(ValueError, match="among the results"):
        measure(images="out/pictures")


def test_results_keep_the_sections_and_columns_of_format_1():
    old = json.loads((Path(__file__).parents[2] / "data" / "results-v1.json").read_text())
    Image.fromarray(np.add.outer(np.arange(32), np.arange(32) ** 2 // 5).astype(np.uint8)).save("ramp.png")
    measure(**old["settings"])
    new = json.loads(Path("out/results.json").read_text())
    assert new["version"] == old["version"]
    for was, now in ((old, new), *((old[key][0], new[key][0]) for key in ("rows", "summary", "images"))):
        assert {key: type(now[key]) for key in was} == {key: type(value) for key, value in was.items()}
    assert new["rows"][0]["psnr_db"] == pytest.approx(old["rows"][0]["psnr_db"], abs=0.01)


def test_an_experiment_of_the_first_release_gives_its_rows_and_its_columns_in_their_places():
    folder = Path(__file__).parents[2] / "data" / "experiment-v1"
    old = json.loads((folder / "results.json").read_text())
    Run(load_experiment(folder / "experiment.toml"), "out").measure(Runner())
    new = json.loads(Path("out/results.json").read_text())
    assert old["settings"].items() <= new["settings"].items()
    assert {name: load_bank(each["design"]) for name, each in old["designs"].items()} == {
        name: load_bank(each["design"]) for name, each in new["designs"].items()
    }
    by_the_coder = {"bpp", "bytes", "design_bytes", "psnr_db", "ssim", "mse", "max_abs_error"}
    for was, now in zip(old["rows"], new["rows"], strict=True):
        changed = {"encode_seconds", "decode_seconds", "exact_psnr_db", "paper_psnr_db"}
        same = was.keys() - changed - (by_the_coder if was["bytes"] else set())
        assert {key: now[key] for key in same} == pytest.approx({key: was[key] for key in same}, abs=1e-9)
        assert now["psnr_db"] > was["psnr_db"] - 0.5
    was, now = (
        path.read_text().splitlines()[0].split(",") for path in (folder / "results.csv", Path("out/results.csv"))
    )
    assert was[: was.index("dc_leakage")] == now[: now.index("dc_leakage")]


def test_rows_do_not_depend_on_what_else_is_in_the_run():
    keys = {"banks": ["allpass", "cdf53"], "bpp": [1, 3], "keep": [0.05, 0.2], "max_error": 2}
    with use_scheduler("synchronous"):
        together = {(row["image"], row["bank"], row["setting"]): row for row in numbers(measure(**keys))}
    for number, setting in enumerate([{"bpp": 3}, {"keep": 0.2}, {"max_error": 2}]):
        (row,) = numbers(measure(f"alone{number}", images="in/b.png", **setting))
        assert row.items() <= together["b.png", "cdf53", row["setting"]].items()


def test_an_image_is_read_once_for_all_its_rows(monkeypatch):
    opened, open_image = [], sources.open_image
    monkeypatch.setattr(
        sources, "open_image", lambda path, **keys: opened.append(path.name) or open_image(path, **keys)
    )
    with use_scheduler("synchronous"):
        assert not measure(banks=["cdf53", "cdf97"], keep=[0.1, 0.2], codecs="jpeg2000", lossless=False, bpp=2).failures
    # Once to learn what it is, and once to measure it.
    assert sorted(opened) == ["a.png", "a.png", "b.png", "b.png"]


def test_csv_holds_no_formula_and_keeps_numbers():
    names = ["=1+1", "+x", "-x", "@x", " =x", "\tx", 'a,"b"\n']
    rows = list(csv.reader(io.StringIO(csv_text([{"name": name, "value": -1.5} for name in names]))))
    assert rows[1:] == [["'" + name, "-1.5"] for name in names[:-1]] + [[names[-1], "-1.5"]]
