"""Compare `denoise` with scikit-image's cycle-spun wavelet denoiser on a folder, in grey: PSNR, and time on one core.

python scripts/benchmark_denoising.py FOLDER [--sigma 20] [--bank pfb8]...

`--sigma` is on a scale on which each image's peak is 255.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from skimage.color import rgb2gray
from skimage.restoration import cycle_spin, denoise_wavelet
from threadpoolctl import threadpool_limits

from subband.datasets import find_images, read_image
from subband.pipeline import denoise


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder")
    parser.add_argument("--sigma", type=float, default=20)
    parser.add_argument("--bank", action="append")
    options = parser.parse_args()
    shrink = partial(denoise_wavelet, sigma=options.sigma, wavelet="sym8")
    methods: dict[str, Callable[[np.ndarray], np.ndarray]] = {
        "`denoise_wavelet`, `sym8`, 16 shifts": partial(cycle_spin, func=shrink, max_shifts=3, workers=1),
        **{f"`{bank}`": partial(denoise, bank=bank, sigma=options.sigma) for bank in options.bank or ["pfb8"]},
        "`pfb8`, σ estimated": denoise,
    }
    random, psnrs, seconds = np.random.default_rng(0), [], []
    for number, file in enumerate(find_images([options.folder]).images):
        image = read_image(file.path)
        clean = np.asarray(image.pixels, float) * 255 / image.peak
        clean = rgb2gray(clean[..., :3]) if clean.ndim == 3 else clean
        noisy = clean + random.normal(0, options.sigma, clean.shape)
        for method in methods.values():
            if not number:
                method(noisy)
            start = time.process_time()
            error = method(noisy) - clean
            seconds.append(time.process_time() - start)
            psnrs.append(10 * np.log10(255**2 / np.mean(error**2)))
    quality, cost = (np.reshape(values, (-1, len(methods))).mean(axis=0) for values in (psnrs, seconds))
    print("| Method | PSNR, dB | Gain, dB | Time against the first |\n|---|--:|--:|--:|")
    for name, psnr, spent in zip(methods, quality, cost, strict=True):
        print(f"| {name} | {psnr:.2f} | {psnr - quality[0]:+.2f} | {spent / cost[0]:.2f} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
