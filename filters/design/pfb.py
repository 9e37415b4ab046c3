"""Design of the N₁×N₂-channel polyphase bank."""

from typing import Any, Literal

import numpy as np

from subband.filters.design import options as option
from subband.filters.design import prototypes
from subband.filters.design.spectrum import PHOTOGRAPHS, Spectrum
from subband.filters.families.polyphase.bank import PolyphaseBank

MAX_CHANNELS = 32
MAX_LENGTH = 256
MAX_NON_SEPARABLE_LENGTH = 96


def _lengths(method: str, channels: tuple[int, int], lengths: tuple[int, int] | None) -> tuple[int, int]:
    first, second = (5 * count + 1 if method == "paper" else 4 * count for count in channels)
    return lengths or (first, second)


def _check(options: Any) -> None:
    option.check_range("channels", options.channels, 2, MAX_CHANNELS)
    lengths = _lengths(options.method, options.channels, options.lengths)
    for length, count in zip(lengths, options.channels, strict=True):
        longest = MAX_LENGTH if options.separable else MAX_NON_SEPARABLE_LENGTH
        option.check_range(f"lengths for {count} channels", [length], count + 1, longest)
        if options.method != "paper" and (length % (2 * count) or length > 16 * count):
            valid = ", ".join(str(size) for size in range(2 * count, min(16 * count, MAX_LENGTH) + 1, 2 * count))
            raise ValueError(f"lengths: a perfect prototype for {count} channels has {valid} taps, not {length}")


@option.designer(
    "pfb", methods={"paper": ("weight", "separable"), "perfect": (), "coding-gain": ("spectrum",)}, check=_check
)
def design_pfb(
    *,
    method: Literal["paper", "perfect", "coding-gain"] = "perfect",
    channels: option.WholePair = (8, 8),
    lengths: option.WholePair | None = None,
    separable: bool = True,
    weight: option.Weight | None = None,
    spectrum: Spectrum = PHOTOGRAPHS,
    complex_form: bool = False,
    bits: option.Bits | None = None,
) -> PolyphaseBank:
    """Design a cosine-modulated bank with `channels` (N₁, N₂) and a prototype of `lengths` taps.

    The `paper` method minimises Lee and Kang's E_r + weight·E_s: on each axis (weight 0.1), or with `separable` off
    over a 2-D prototype (weight 1000). Its lengths default to 5N + 1. The other methods give separable prototypes of
    2KN taps (4N) that reconstruct perfectly and leak no DC: `perfect` with the least stopband energy, `coding-gain`
    with the highest gain on `spectrum`. `complex_form` selects the paper's complex filters. `bits` rounds the result.

    >>> design_pfb(channels=(4, 4)).prototype.shape
    (16,)
    """
    lengths = _lengths(method, channels, lengths)

    def along_axis(length: int, count: int) -> np.ndarray:
        if method == "paper":
            return prototypes.paper_prototype([length], [count], weight or 0.1)
        if method == "perfect":
            return prototypes.PerfectPrototypes(length, count).best(prototypes.log_stopband_energy(count))
        return prototypes.PerfectPrototypes(length, count).best(prototypes.mean_log_variance(length, count, spectrum))

    if not separable:
        prototype = prototypes.paper_prototype(lengths, channels, weight or 1000.0)
    elif lengths[0] == lengths[1] and channels[0] == channels[1]:
        prototype = along_axis(lengths[0], channels[0])
    else:
        prototype = np.outer(*map(along_axis, lengths, channels))
    return PolyphaseBank(prototype, channels=channels, complex_form=complex_form)
