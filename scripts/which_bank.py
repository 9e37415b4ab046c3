"""Measure which bank wins on which kind of image, and write the table into the manual and the README.

IMAGES is a folder that holds kodak/, clic/ and scientific/{seismic,fields,microscopy}/, which docs/fitting.md
describes. Every figure comes from real files of images that the fit never saw.
"""

import argparse
import re
from pathlib import Path
from statistics import mean
from typing import Any

from skimage import data

from subband.datasets import read_image
from subband.files import write_text
from subband.filters import load_bank
from subband.filters.scheme import Scheme
from subband.pipeline import fit_bank
from subband.pipeline.fitting.samples import Sample
from subband.pipeline.fitting.targets import make_target

PRESETS = ("allpass", "qqmf", "pqmf", "pqmf-tree", "directional", "pfb8", "pfb16")
PAGES = [Path(__file__).parents[1] / name for name in ("docs/fitting.md", "README.md")]
TABLE = re.compile(r"(?<=<!-- which-bank -->\n).*?(?=<!-- /which-bank -->)", re.DOTALL)

Images = dict[str, Any]


def kinds(root: Path) -> dict[str, tuple[Images, Images]]:
    """For each kind, the images to fit on and those to measure on."""

    def read(folder: str, which: slice) -> Images:
        return {path.name: read_image(path).pixels for path in sorted((root / folder).iterdir())[which]}

    def alternate(folder: str) -> tuple[Images, Images]:
        return read(f"scientific/{folder}", slice(0, None, 2)), read(f"scientific/{folder}", slice(1, None, 2))

    textures = {name: getattr(data, name)() for name in ("brick", "grass", "gravel")}
    return {
        "Seismic sections": alternate("seismic"),
        "Simulation and terrain fields": alternate("fields"),
        "Micrographs": alternate("microscopy"),
        "Brick, grass and gravel": (
            {k: v[:256] for k, v in textures.items()},
            {k: v[256:] for k, v in textures.items()},
        ),
        "Photographs": (read("clic", slice(None, None, 2)), read("kodak", slice(None, None, 4))),
    }


def row(kind: str, fitted: Images, measured: Images, presets: list[str]) -> str:
    target, fit = make_target(None, None), fit_bank("auto", fitted)
    samples = [Sample(name, pixels, pixels.shape[:2]) for name, pixels in measured.items()]
    references = [list(target.points(sample, fit.unfitted)) for sample in samples]

    def change(bank: Scheme) -> float:
        if bank == fit.unfitted:
            return 0.0
        curves = (list(target.points(sample, bank)) for sample in samples)
        changes = list(map(target.change, references, curves))
        if None in changes:
            raise ValueError(f"{kind}: the curves of {bank.name} and cdf97 do not overlap on every image")
        return mean(change for change in changes if change is not None)

    changes = [change(bank) for bank in (*map(load_bank, presets), fit.bank)]
    cells = [f"{value:+.1f}%".replace("-", "−") if value else "0%" for value in changes]
    cells = [f"**{cell}**" if value == min(0, *changes) else cell for cell, value in zip(cells, changes, strict=True)]
    assert fit.chosen is not None
    return "| " + " | ".join([f"{kind} ({len(samples)})", *cells, fit.chosen.description]) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", type=Path)
    parser.add_argument("--kind", help="print only the rows whose names hold this word, and write nothing")
    parser.add_argument("--presets", nargs="*", help="print only these columns and the fit's, and write nothing")
    options = parser.parse_args()
    presets = list(PRESETS if options.presets is None else options.presets)
    lines = [
        "| " + " | ".join(["Images", *(f"`{name}`" for name in presets), "`subband fit`", "What it chose"]) + " |",
        "|---|" + "--:|" * (len(presets) + 1) + "---|",
    ]
    print(*lines, sep="\n")
    for kind, images in kinds(options.images).items():
        if (options.kind or "").lower() in kind.lower():
            lines.append(row(kind, *images, presets))
            print(lines[-1], flush=True)
    if options.kind is None and options.presets is None:
        for page in PAGES:
            write_text(page, TABLE.sub("\n" + "\n".join(lines) + "\n\n", page.read_text(encoding="utf-8")))


if __name__ == "__main__":
    main()
