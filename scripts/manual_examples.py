"""Run the manual's Python examples, and put the pictures that they save into `docs/figures/`.

python scripts/manual_examples.py [PAGE...]
"""

import contextlib
import re
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from skimage import data

from subband.datasets import write_image
from subband.datasets.synthetic import seismic_section

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page: Path) -> list[str]:
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def write_inputs() -> None:
    """The files that examples take for the reader's own, in the working folder."""
    write_image("photo.png", data.astronaut()[:256, 100:356])
    write_image("section.png", seismic_section((192, 256)))
    write_image("images/camera.png", data.camera()[100:196, 200:328])
    write_image("images/cat.png", data.chelsea()[100:196, 100:228])


def run(page: Path, module: str = __name__) -> None:
    """A page's examples share their names, as in one interpreter."""
    namespace = {"__name__": module}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), namespace)


def publish(made: Path, target: Path) -> None:
    if made.suffix == ".png":
        # A palette makes a plot a third of the size, which the repository then carries for ever.
        Image.open(made).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(target, optimize=True)
    else:
        shutil.copy(made, target)
    print(target.name)


def main(pages: list[Path]) -> None:
    for page in pages:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            write_inputs()
            run(page)
            for name in re.findall(r"\]\((?:docs/)?figures/([^)]+)\)", page.read_text(encoding="utf-8")):
                for made in Path().rglob(name):
                    publish(made, ROOT / "docs" / "figures" / name)


if __name__ == "__main__":
    main([Path(name).resolve() for name in sys.argv[1:]] or PAGES)
