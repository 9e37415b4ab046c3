import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from subband.datasets import OUTPUT_MARKER, read_image, write_image
from subband.pipeline import decompose, reconstruct
from subband.pipeline.transform.store import load_bands

QUICK = "--bank cdf97 --levels 1"


@pytest.fixture
def small(photo):
    return photo[:45, :62]


@pytest.fixture
def subband(subband, small):
    """The same, in a folder that holds a.png."""
    Image.fromarray(small).save("a.png")
    return subband


@pytest.fixture
def folder(subband, small):
    Path("in/sub").mkdir(parents=True)
    for index, name in enumerate(["a.png", "a.jpg", "a.jpg.png", "sub/a.png"]):
        Image.fromarray(small[index:]).save(f"in/{name}")
    Path("in/bad.png").write_text("no image")
    Path("in/notes.txt").write_text("no image either")
    return {"a.png": "a.png", "a.jpg-2.png": "a.jpg", "a.jpg.png": "a.jpg.png", "sub/a.png": "sub/a.png"}


def pixels(path):
    return np.asarray(Image.open(path))


def listing(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_file_comes_back_identical_and_nothing_else_is_left(subband, small):
    subband("decompose a.png a.zarr")
    subband("reconstruct a.zarr b.png")
    np.testing.assert_array_equal(pixels("b.png"), small, strict=True)
    assert load_bands("a.zarr").bank.name == "qqmf"
    assert listing() == ["a.png", "a.zarr", "b.png"]


def test_the_options_reach_the_transform(subband, rng):
    image = rng.random((40, 52))
    np.save("f.npy", image)
    subband("decompose f.npy f.zarr --bank qqmf-paper --levels 2 --boundary periodic --tile 32 --scheduler synchronous")
    subband("reconstruct f.zarr exact.npy")
    subband("reconstruct f.zarr paper.npy --synthesis paper")
    expected = decompose(image, "qqmf-paper", 2, "periodic")
    np.testing.assert_allclose(load_bands("f.zarr")[2, 1], expected[2, 1], atol=1e-10)
    np.testing.assert_allclose(np.load("exact.npy"), image, atol=1e-10, strict=True)
    np.testing.assert_allclose(np.load("paper.npy"), reconstruct(expected, "paper"), atol=1e-10)


@pytest.mark.parametrize(("there", "back"), [(f"decompose {QUICK}", "reconstruct"), ("encode --lossless", "decode")])
def test_a_deep_image_keeps_its_samples_and_its_peak(subband, rng, there, back):
    image = rng.integers(0, 4096, (50, 70), dtype=np.uint16)
    write_image("deep.tif", image, peak=4095)
    subband(f"{there} deep.tif middle")
    subband(f"{back} middle back.tif")
    np.testing.assert_array_equal(tifffile.imread("back.tif"), image, strict=True)
    assert read_image("back.tif").peak == 4095


@pytest.mark.parametrize(("there", "back"), [(f"decompose {QUICK}", "reconstruct"), ("encode --lossless", "decode")])
def test_a_folder_goes_on_past_a_bad_file_and_keeps_names_apart(subband, folder, there, back):
    (line,) = subband(f"{there} in middle", 1)
    assert "bad.png" in line
    subband(f"{back} middle out")
    subband(f"{back} middle out")
    for output, original in folder.items():
        np.testing.assert_array_equal(pixels(f"out/{output}"), pixels(f"in/{original}"))
    assert listing("out") == [OUTPUT_MARKER, "a.jpg-2.png", "a.jpg.png", "a.png", "sub"]
    assert OUTPUT_MARKER not in listing("middle")


@pytest.mark.parametrize(("there", "back"), [(f"decompose {QUICK}", "reconstruct"), ("encode --lossless", "decode")])
def test_large_images_go_by_tiles(subband, small, monkeypatch, there, back):
    monkeypatch.setattr("subband.pipeline.transform.workspace.LARGE_PIXELS", 1000)
    Image.fromarray(small[:20, :20]).save("b.png")
    subband(f"{there} *.png middle")
    subband(f"{back} middle out")
    np.testing.assert_array_equal(pixels("out/a.png"), small)
    np.testing.assert_array_equal(pixels("out/b.png"), small[:20, :20])
    assert len(listing("middle")) == 2


def test_lossy_targets(subband, small):
    subband("encode a.png rate.sbc --bpp 2 --fast")
    assert 0.9 * 2 < 8 * Path("rate.sbc").stat().st_size / small[..., 0].size <= 2
    subband("encode a.png coded/ --psnr 35 --bank qqmf --levels 3")
    subband("decode coded/a.png.sbc b.png")
    assert 35 <= 10 * np.log10(255**2 / np.mean((pixels("b.png") - small.astype(float)) ** 2)) < 36


def test_decoding_never_replaces_the_originals(subband, small):
    subband("encode . . --step 30 --fast")
    (line,) = subband("decode . .", 1)
    assert "may be an original" in line
    np.testing.assert_array_equal(pixels("a.png"), small)
    assert listing() == ["a.png", "a.png.sbc"]


def test_an_input_is_never_overwritten(subband, small):
    write_image("a.png.zarr", small[::-1])
    assert "overwrite" in subband("decompose a.png.zarr a.png.zarr", 2)[0]
    assert "overwrite" in subband(f"decompose . . {QUICK}", 1)[0]
    assert "overwrite" in subband("reconstruct a.png.zarr.zarr a.png.zarr.zarr/b.png", 2)[0]
    np.testing.assert_array_equal(read_image("a.png.zarr").pixels, small[::-1])


def test_damaged_stores_are_reported_and_the_rest_go_on(subband):
    subband(f"decompose a.png stores/good.zarr {QUICK}")
    for name in ("lost", "altered", "unsealed"):
        shutil.copytree("stores/good.zarr", f"stores/{name}.zarr")
    Path("stores/lost.zarr/level1_channel2/c.0.0.0").unlink()
    Path("stores/altered.zarr/level1_channel2/c.0.0.0").write_bytes(b"altered")
    Path("stores/unsealed.zarr/zarr.json").unlink()
    assert len(subband("reconstruct stores out", 1)) == 3
    assert listing("out") == [OUTPUT_MARKER, "good.png"]
    for name in ("lost", "altered", "unsealed"):
        (line,) = subband(f"reconstruct stores/{name}.zarr b.png", 1)
        assert line.startswith(f"error: stores/{name}.zarr: ")


@pytest.mark.parametrize("command", ["decompose", "reconstruct", "encode --bpp 1", "decode"])
def test_one_unreadable_file_is_status_1(subband, command):
    Path("cut").write_bytes(Path("a.png").read_bytes()[:200])
    (line,) = subband(f"{command} cut out", 1)
    assert line.startswith("error: cut: ")
    assert listing() == ["a.png", "cut"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("decompose missing.png out", "no such file"),
        ("reconstruct missing.zarr b.png", "no such file"),
        ("decode . out", "no coded images"),
        ("decompose a.png out --bank qmf", "did you mean"),
        ("decompose a.png out --levels 30", "too small for 30 levels"),
        ("decompose a.png out --scheduler cluster", "unknown scheduler"),
        ("decompose a.png out --peak -1", "peak"),
        ("decompose a.png b.png", "end it in .zarr"),
        ("decompose . b.png", "need a folder"),
        ("encode a.png out", "exactly one"),
        ("encode a.png out --bpp 1 --lossless", "exactly one"),
        ("encode . out --bpp nan", "positive"),
        ("encode . out --psnr 500", "at most 200"),
        ("encode . out --lossless --bank qqmf", "lifting bank"),
    ],
)
def test_a_wrong_call_is_status_2_and_writes_nothing(subband, line, message):
    (shown,) = subband(line, 2)
    assert message in shown
    assert listing() == ["a.png"]


def test_a_format_that_would_lose_samples_is_refused(subband):
    subband(f"decompose a.png a.zarr {QUICK}")
    assert "lossy" in subband("reconstruct a.zarr b.jpg", 2)[0]
