"""Check the source's types and layers, through a folder of links that gives it the installed package names."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> int:
    package = ROOT / ".links" / "subband"
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    for source in [*(ROOT / "package").glob("*.py"), ROOT / "filters", ROOT / "datasets", ROOT / "pipeline"]:
        (package / source.name).symlink_to(source)
    types = subprocess.call([sys.executable, "-m", "mypy", str(package.relative_to(ROOT)), "scripts"], cwd=ROOT)
    linter = [sys.executable, "-c", "from importlinter.cli import lint_imports_command as run; run()", "--no-cache"]
    return subprocess.call(linter, cwd=ROOT, env={**os.environ, "PYTHONPATH": str(package.parent)}) or types


if __name__ == "__main__":
    sys.exit(main())
