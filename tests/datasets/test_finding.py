import os

import pytest
import zarr

from subband.datasets import OUTPUT_MARKER, find_images

PNG = b"\x89PNG\r\n\x1a\n"


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def files(*names, content=PNG):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)

    return files


def names(*inputs, **options):
    return [image.name for image in find_images(inputs, **options).images]


def test_images_are_known_by_content_or_extension(make):
    make("in/sub/deep/写真 1.png", "in/data.bin", "in/plain")
    make("in/EMPTY.PNG", content=b"")
    assert names("in") == ["EMPTY.PNG", "data.bin", "plain", "sub/deep/写真 1.png"]


def test_clutter_is_skipped_and_counted(make):
    make("in/a.png", "in/._a.png", "in/.cache/b.png", "in/out/c.png", f"in/out/{OUTPUT_MARKER}", "in/new/d.png")
    make("in/.DS_Store", "in/Thumbs.db", "in/cars.txt", content=b"BMW and other cars, as photographed")
    make("in/plan.txt", content=b"P1 comes first")
    found = find_images(["in"], exclude=["in/new"])
    assert [image.name for image in found.images] == ["a.png"]
    skipped = {"._a.png", ".cache", "out", "new", ".DS_Store", "Thumbs.db", "cars.txt", "plan.txt"}
    assert sorted(path.name for path in found.skipped) == sorted(skipped)


def test_what_is_named_outright_is_taken(make):
    make("out/a.png", f"out/{OUTPUT_MARKER}", "notes.txt", "b[1].png", content=b"")
    assert names("notes.txt", "b[1].png") == ["notes.txt", "b[1].png"]
    assert names("out") == names("out", exclude=["."]) == ["a.png"]


def test_patterns(make):
    make("in/a.png", "in/sub/a.png", "in/b.tif", "in/out/c.png", f"in/out/{OUTPUT_MARKER}")
    assert names("in/*.png") == ["a.png"]
    assert names("in/**/*.png") == ["a.png", "sub/a.png"]
    assert names("in/**") == ["a.png", "b.tif", "sub/a.png"]


@pytest.mark.parametrize("missing", ["gone.png", "*.gif", ""])
def test_a_missing_input_is_an_error(make, missing):
    with pytest.raises(ValueError, match="no such file"):
        find_images([missing])


def test_names_are_distinct_and_relative(make, tmp_path):
    make("x/a.png", "y/a.png", "y/b.png", "z/x/a.png")
    assert names("x", "y") == ["x/a.png", "y/a.png", "y/b.png"]
    assert names("x/a.png", "x/../y/a.png", tmp_path / "y/b.png") == ["x/a.png", "y/a.png", "b.png"]
    assert names("x", "z/x") == [f"{tmp_path.name}/x/a.png", "z/x/a.png"]
    assert names("x/a.png", "x", tmp_path / "x") == ["a.png"]
    assert names("z/x/..") == ["x/a.png"]


def test_names_that_cannot_be_decoded(make):
    try:
        make(os.fsdecode(b"in/\xfe.png"), os.fsdecode(b"in/\xff.png"))
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only valid names")
    assert names("in") == ["\ufffd.png", "\ufffd-2.png"]


def test_link_loops_end(make, tmp_path):
    make("in/sub/a.png", "elsewhere/b.png", "neighbour.png")
    for link, target in {"sub/loop": "in", "sub/self": "in/sub", "up": ".", "linked": "elsewhere"}.items():
        (tmp_path / "in" / link).symlink_to(tmp_path / target)
    (tmp_path / "in/knot").symlink_to("knot")
    assert names("in") == ["linked/b.png", "sub/a.png"]


@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_array_is_one_image(make, version):
    zarr.create_array("in/a.zarr", shape=(4, 4), dtype="u1", zarr_format=version)[...] = 1
    zarr.create_group("in/bands.zarr", zarr_format=version).create_array("0", shape=(4, 4), dtype="u1")
    assert names("in") == names("in/a.zarr") == names("in/**") == ["a.zarr"]
