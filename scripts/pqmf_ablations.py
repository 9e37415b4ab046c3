"""Why `pqmf` makes large files: its BD-rate against `cdf97` when one suspected cause at a time is taken away."""

import numpy as np
from skimage import data

from subband.datasets.synthetic import seismic_section
from subband.filters import Split, Tree, load_bank
from subband.filters.families.allpass.two_channel import ParallelogramBank
from subband.filters.scheme import Scheme
from subband.pipeline import decompose
from subband.pipeline.coding.estimate import RateCurve
from subband.pipeline.coding.v2.encoder import Encoder
from subband.pipeline.evaluation.bd_rate import bd_rate
from subband.pipeline.transform.stage import Boundary

STEPS = (8, 16, 32, 64)
# None of these is among the images that pqmf-tree was fitted to.
IMAGES = {"`coins`": data.coins(), "`brick`": data.brick(), "Synthetic seismic": seismic_section(seed=1)}


def curve(image: np.ndarray, bank: Scheme, boundary: Boundary, estimated: bool) -> list[tuple[float, float]]:
    """Sizes and PSNRs. Sizes are real, less the design's own bytes, or the estimate's, which predicts nothing."""
    estimate, points = RateCurve(decompose(image, bank, boundary=boundary)), []
    with Encoder(image, bank=bank, boundary=boundary) as encoder:
        for step in STEPS:
            coded = encoder.encode(step=step)
            size = estimate.bits(step) if estimated else len(coded.data) - coded.design_bytes
            points.append((size, -10 * np.log10(np.mean((encoder.decoded(coded) - image.astype(float)) ** 2))))
    return points


def main() -> None:
    preset, tree = load_bank("pqmf"), load_bank("pqmf-tree")
    assert isinstance(preset, ParallelogramBank)
    cases: dict[str, tuple[Scheme, Boundary, bool]] = {
        "`pqmf` as it is": (preset, "symmetric", False),
        "No edge rule: periodic edges for both banks": (preset, "periodic", False),
        "No choice of neighbours: sizes by the estimate": (preset, "symmetric", True),
        "Shears that take turns in direction": (Tree([*map(preset.oriented, (0, 2, 1, 3))] * 3), "symmetric", False),
        "The highpass split again too": (Tree([Split(preset, {0: preset, 1: preset})]), "symmetric", False),
        "Fitted filters, in the tree of `pqmf`": (tree.banks()[0], "symmetric", False),
        "Fitted filters, and the highpass split: `pqmf-tree`": (tree, "symmetric", False),
    }
    print("| BD-rate against `cdf97` |", " | ".join(IMAGES), "|\n|---|" + "--:|" * len(IMAGES))
    for name, (bank, boundary, estimated) in cases.items():
        both = load_bank("cdf97"), bank
        pairs = ([curve(image, each, boundary, estimated) for each in both] for image in IMAGES.values())
        deltas = [bd_rate(*pair) for pair in pairs]
        print(f"| {name} |", " | ".join(f"{d.percent:+.0f}%".replace("-", "−") if d else "" for d in deltas), "|")


if __name__ == "__main__":
    main()
