import errno
import hashlib
import os
import pickle
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import zarr

from subband.files import OutputError, atomic_path, content_hash, lock_folder, refuse_overwrite, write_text


def make_store(path, chunk="0"):
    path.mkdir()
    (path / "zarr.json").write_text('{"node_type": "array"}')
    (path / chunk).write_text("data")
    return path


def write_store(path, chunk="c.0"):
    with atomic_path(path) as temporary:
        make_store(temporary, chunk)
    return path


def write_group(path):
    with atomic_path(path) as temporary:
        zarr.create_group(temporary, attributes={"levels": 1})
        zarr.create_array(temporary / "band", data=np.ones(3))
    return path


def released_bands(path):
    return shutil.copytree(Path(__file__).parent / "data" / "bands-v1.zarr", path)


def released_image(path):
    zarr.create_array(path, data=np.ones((600, 9), "u2"), chunks=(512, 9), attributes={"subband:peak": 4095.0})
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
    path = write_store(tmp_path / "a.zarr")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as temporary:
        make_store(temporary, "new")
        raise KeyboardInterrupt
    assert {member.name for member in tmp_path.rglob("*")} == {"a.zarr", "zarr.json", "c.0"}


def test_a_store_is_replaced_whole(tmp_path):
    with atomic_path(write_store(tmp_path / "a.zarr")) as temporary:
        make_store(temporary, "new")
    assert {member.name for member in tmp_path.rglob("*")} == {"a.zarr", "zarr.json", "new"}


def test_no_other_folder_is_replaced(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="folder"), atomic_path(tmp_path) as temporary:
        make_store(temporary)
    assert (tmp_path / "thesis.tex").read_text() == "mine"


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("kind", ["group", "array"])
def test_a_users_store_survives(tmp_path, version, kind):
    if kind == "group":
        zarr.create_group(tmp_path / "a", zarr_format=version)
        zarr.create_array(tmp_path / "a/raw", data=np.ones((9, 9)), zarr_format=version)
    else:
        zarr.create_array(tmp_path / "a", data=np.ones((9, 9)), zarr_format=version)
    (tmp_path / "link").symlink_to("a")
    before = content_hash(tmp_path / "a")
    for name in "a", "link", "a/zarr.json" if version == 3 else f"a/.z{kind}":
        with pytest.raises(ValueError, match="zarr store"):
            write_store(tmp_path / name)
    assert content_hash(tmp_path / "a") == before


ADDITIONS = {
    "notes": lambda path: (path / "notes.txt").write_text("mine"),
    "labels": lambda path: zarr.create_array(path / "labels", data=np.ones(2)),
    "owner": lambda path: zarr.open(path, mode="r+").attrs.update(owner="me"),
    "c.7": lambda path: (path / "c.7").symlink_to("elsewhere"),
}


@pytest.mark.parametrize("make", [write_group, released_bands, released_image])
def test_our_store_is_replaced_unless_something_was_added(tmp_path, make):
    (make(tmp_path / "plain") / ".DS_Store").touch()
    assert (write_store(tmp_path / "plain") / "c.0").exists()
    for index, (name, add) in enumerate(ADDITIONS.items()):
        add(make(tmp_path / str(index)))
        with pytest.raises(ValueError, match=f"{name}.* was added"):
            write_store(tmp_path / str(index))


def test_links_stay_links(tmp_path):
    (tmp_path / "old").write_text("old")
    (tmp_path / "old").chmod(0o600)
    (tmp_path / "hard").hardlink_to(tmp_path / "old")
    links = {"soft": "old", "dangling": "new", "loop": "loop", "unmounted": "disk/a"}
    for name, target in links.items():
        (tmp_path / name).symlink_to(target)
    for name in "soft", "dangling":
        write_text(tmp_path / name, name)
    for name in "loop", "unmounted":
        with pytest.raises(ValueError, match="leads nowhere"):
            write_text(tmp_path / name, name)
    assert {name: str((tmp_path / name).readlink()) for name in links} == links
    assert [(tmp_path / name).read_text() for name in ("old", "new", "hard")] == ["soft", "dangling", "old"]
    assert (tmp_path / "old").stat().st_mode & 0o777 == 0o600


def test_special_files_and_folders_are_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("pipe")
    (tmp_path / "empty").mkdir()
    for name, cause in {"pipe": "not a regular file", "link": "not a regular file", "empty": "is a folder"}.items():
        with pytest.raises(ValueError, match=cause):
            write_text(tmp_path / name, "text")
    assert (tmp_path / "link").is_fifo() and (tmp_path / "empty").is_dir()


def test_a_full_disk_names_the_output_and_a_missing_input_does_not(tmp_path):
    with pytest.raises(OutputError) as caught, atomic_path(tmp_path / "a.csv") as temporary:
        temporary.write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert (
        str(pickle.loads(pickle.dumps(caught.value))) == f"{tmp_path}/a.csv: cannot be written: no space left on device"
    )
    assert caught.value.errno == errno.ENOSPC
    with pytest.raises(FileNotFoundError), atomic_path(tmp_path / "a.csv"):
        (tmp_path / "input").read_bytes()
    assert not list(tmp_path.iterdir())


def test_a_lock_makes_others_wait_and_ends_with_its_process(tmp_path):
    code = "import sys, subband.files as f\nwith f.lock_folder(sys.argv[1]): print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        waited = threading.Event()
        with lock_folder(tmp_path, waiting=lambda: (waited.set(), run.kill())):
            assert waited.is_set()
    assert not list(tmp_path.iterdir())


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
