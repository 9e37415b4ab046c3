"""How long the default search takes on six 512×512 images, in encodings of one of them at a given rate."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

from skimage import data

from subband.datasets.synthetic import seismic_section
from subband.pipeline import encode, fit_bank


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    grey = [data.camera(), data.astronaut()[..., 1], data.moon(), data.brick(), data.grass(), data.gravel()]
    sets = {"seismic": [seismic_section((512, 512), seed) for seed in range(6)], "photographs": grey}
    # Loading the compiled kernels is no part of either time.
    for bank in (None, "pfb", "qqmf", "pqmf", "allpass"):
        encode(grey[0][:128, :128], bpp=1, bank=bank)
    for name, images in sets.items():
        calls = {bank: [partial(encode, image, bpp=1, bank=bank) for image in images] for bank in (None, "cdf97")}
        before = {bank: [*map(seconds, each)] for bank, each in calls.items()}
        fit = seconds(partial(fit_bank, "auto", {str(index): image for index, image in enumerate(images)}))
        default, named = (median([*before[bank], *map(seconds, each)]) for bank, each in calls.items())
        print(f"{name}: {fit:.1f} CPU s, or {fit / default:.0f} default encodings ({fit / named:.0f} with cdf97 named)")


if __name__ == "__main__":
    main()
