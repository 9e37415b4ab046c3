import os
import subprocess
import sys

import pytest

KERNEL = """
from mine.helper import OFFSET, scaled
from subband.filters.kernels.compilation import bare_kernel

@bare_kernel
def compute(x):
    return scaled(x) + OFFSET
"""
HELPER = """
from mine.constants import OFFSET
from subband.filters.kernels.compilation import inlined

@inlined
def scaled(x):
    return {factor} * x
"""
# Importing Numba is most of a process's time, so one process imports the package afresh for each call.
CALL = """
import pathlib, sys

def call():
    for name in [name for name in sys.modules if name.startswith("mine")]:
        del sys.modules[name]
    import subband.filters.kernels.compilation as compilation
    compilation._file_digest.cache_clear()
    from mine.kernel import compute
    print(compute(10), "loaded" if compute.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "mine").mkdir()
    for name, text in {"kernel": KERNEL, "helper": HELPER.format(factor=2), "constants": "OFFSET = 1"}.items():
        (tmp_path / "mine" / f"{name}.py").write_text(text)

    def run(script, **variables):
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
        command = [sys.executable, "-B", "-c", CALL + script]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    return run


def test_machine_code_follows_the_source_and_survives_a_damaged_cache(run):
    done = run(f"""
call()
call()
pathlib.Path("mine/helper.py").write_text({HELPER.format(factor=3)!r})
call()
pathlib.Path("mine/constants.py").write_text("OFFSET = 5")
call()
for index in pathlib.Path("mine/__pycache__").glob("*.nbi"):
    index.write_bytes(index.read_bytes()[:40])
call()
call()
""")
    expected = ["21 compiled", "21 loaded", "31 compiled", "35 compiled", "35 compiled", "35 loaded"]
    assert done.stdout.splitlines() == expected
    assert done.stderr.count("is compiling") == 1


def test_with_nowhere_to_cache_a_kernel_still_runs(run, tmp_path):
    # A file in a folder's place stands in for missing permission, and works for root too.
    for blocked in ("mine/__pycache__", "home"):
        (tmp_path / blocked).touch()
    done = run("call()", HOME=str(tmp_path / "home"), XDG_CACHE_HOME=str(tmp_path / "home"))
    assert done.stdout == "21 compiled\n"
    assert "NUMBA_CACHE_DIR" in done.stderr
