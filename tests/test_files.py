import hashlib

import pytest

from subband.files import atomic_path, content_hash, refuse_overwrite


def make_store(path, chunk="0"):
    path.mkdir()
    (path / "zarr.json").write_text("{}")
    (path / chunk).write_text("data")
    return path


def test_a_file_appears_only_when_complete(tmp_path):
    path = tmp_path / "new" / ("a" * 250 + ".csv")
    with atomic_path(path) as temporary:
        temporary.write_text("done")
        assert (temporary.parent, temporary.name[0], temporary.suffix) == (path.parent, ".", ".csv")
        assert not path.exists()
    assert list(path.parent.iterdir()) == [path]
    (tmp_path / "usual").touch()
    assert (path.read_text(), path.stat().st_mode) == ("done", (tmp_path / "usual").stat().st_mode)


def test_an_interrupt_leaves_the_old_store(tmp_path):
    path = make_store(tmp_path / "a.zarr", "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        make_store(temporary, "new")
        raise KeyboardInterrupt
    assert {member.name for member in tmp_path.rglob("*")} == {"a.zarr", "zarr.json", "old"}


def test_a_store_is_replaced_whole(tmp_path):
    with atomic_path(make_store(tmp_path / "a.zarr", "old")) as temporary:
        make_store(temporary, "new")
    assert {member.name for member in tmp_path.rglob("*")} == {"a.zarr", "zarr.json", "new"}


def test_no_other_folder_is_replaced(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="folder"), atomic_path(tmp_path) as temporary:
        make_store(temporary)
    assert (tmp_path / "thesis.tex").read_text() == "mine"


def test_inputs_are_protected_under_any_name(tmp_path):
    source = tmp_path / "a.png"
    source.touch()
    (tmp_path / "other").touch()
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    for name in "a.png", "soft", "hard", "missing/../a.png":
        with pytest.raises(ValueError, match="overwrite the input"):
            refuse_overwrite(tmp_path / name, [source])
    for name in "other", "new", ".":
        refuse_overwrite(tmp_path / name, [source])


def test_a_store_is_protected_with_its_contents(tmp_path):
    store = make_store(tmp_path / "a.zarr")
    for output, source in (store / "new.png", store), (store, store / "0"):
        with pytest.raises(ValueError, match="overwrite the input"):
            refuse_overwrite(output, [source])


def test_hashes_follow_content_not_place(tmp_path):
    first, copy, other = make_store(tmp_path / "a"), make_store(tmp_path / "b"), make_store(tmp_path / "c", "1")
    assert content_hash(first / "0") == hashlib.sha256(b"data").hexdigest()
    assert content_hash(first) == content_hash(copy) != content_hash(other)
    (copy / "0").write_text("changed")
    assert content_hash(first) != content_hash(copy)
