"""Install the project into `.venv` in the checkout. Needs nothing but Python.

python scripts/environment.py [EXTRA...]
"""

import hashlib
import os
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def prepare(*extras: str, folder: Path = ROOT / ".venv", pins: Sequence[str] = ()) -> Path:
    """The environment's Python, with the project, its `extras` and `pins` installed. Nothing is done twice."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"subband needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + repr((ROOT, extras)).encode()).hexdigest()
    done = folder / f"installed-{wanted[:16]}"
    if not done.exists():
        print(f"Installing into {folder}", flush=True)
        if not any(folder.glob("installed-*")):
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        target = f".[{','.join(extras)}]" if extras else "."
        if subprocess.call([python, "-m", "pip", "install", "--quiet", "--editable", target, *pins], cwd=ROOT):
            sys.exit("pip could not install subband; its message is above")
        done.touch()
    return python


if __name__ == "__main__":
    prepare(*sys.argv[1:])
