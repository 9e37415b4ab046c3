"""Build the FIR banks that papers compare with from their definitions, and write them as presets.

Coded images name presets by their coefficients: before one is changed, copy its file into `presets/retired/`.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import convolve2d

from subband.filters import Bank, FirBank, PolyphaseBank
from subband.filters.catalogue import PRESETS

# McClellan's transformation turns z + 1/z into this: half the sum of the four nearest samples.
DIAMOND = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 2
JPEG_2000_STEPS = -1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971
# Half of the twelve taps of Phoong, Kim, Vaidyanathan and Ansari, as Do's contourlet toolbox has them.
LADDER_TAPS = np.array([0.6300, -0.1930, 0.0972, -0.0526, 0.0272, -0.0144])


def added(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The sum of two square kernels about their centres."""
    side = max(len(one), len(other))
    return np.pad(one, (side - len(one)) // 2) + np.pad(other, (side - len(other)) // 2)


def lifted(steps: Sequence[np.ndarray], first: int) -> FirBank:
    """The quincunx bank in which each step adds the other coset, filtered, to channel `first` and then each in turn."""
    kernels = [np.ones((1, 1)), np.ones((1, 1))]
    for number, step in enumerate(steps, first):
        kernels[number % 2] = added(kernels[number % 2], convolve2d(step, kernels[1 - number % 2]))
    gain = np.sqrt(2) / kernels[0].sum()
    return FirBank([kernels[0] * gain, kernels[1] / gain], "quincunx", cosets=[(0, 0), (0, 1)])


def ladder() -> FirBank:
    taps, places = np.concatenate([LADDER_TAPS[::-1], LADDER_TAPS]), np.arange(12)
    # The 1-D filter runs along both diagonals, so its taps fall on the other coset.
    kernel = np.zeros((23, 23))
    kernel[np.add.outer(places, places), np.subtract.outer(places, places) + 11] = np.outer(taps, taps)
    return lifted([kernel, -kernel / 2], first=0)


def dct() -> FirBank:
    basis = np.cos(np.outer(np.arange(8), np.arange(8) + 0.5) * np.pi / 8)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    # Reversed, and padded so that a band's sample n is of the pixels from 8n on.
    return FirBank(list(np.pad(basis[:, ::-1], ((0, 0), (0, 7)))))


def baselines() -> dict[str, tuple[Bank, str]]:
    sine_window = np.sin(np.pi * (np.arange(16) + 0.5) / 16)
    return {
        "dct8": (dct(), "The 8×8 discrete cosine transform of Ahmed, Natarajan and Rao"),
        "mlt8": (PolyphaseBank(sine_window / 4, (8, 8)), "Malvar's modulated lapped transform, with the sine window"),
        "quincunx53": (lifted([-DIAMOND / 2, DIAMOND / 4], 1), "The quincunx 5/3 pair of Kovačević and Vetterli"),
        "mcclellan97": (
            lifted([step * DIAMOND for step in JPEG_2000_STEPS], 1),
            "Cohen, Daubechies and Feauveau's 9/7 wavelet on the quincunx lattice, by McClellan's transformation",
        ),
        "ladder": (ladder(), "The ladder bank of Phoong, Kim, Vaidyanathan and Ansari, from their 12-tap filter"),
    }


if __name__ == "__main__":
    for name, (bank, source) in baselines().items():
        bank.name, bank.recipe = name, {"source": source}
        bank.save(PRESETS / f"{name}.json")
        print(name)
