"""Run mypy on the source, through a folder of links that gives it the installed package names."""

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
    return subprocess.call([sys.executable, "-m", "mypy", str(package.relative_to(ROOT)), "scripts"], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
