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
    """Design a cosine-modulated polyphase bank, whose channels are all shifts in frequency of one lowpass prototype.

    Parameters
    ----------
    method : {"perfect", "paper", "coding-gain"}, optional
        ``"perfect"`` and ``"coding-gain"`` give separable prototypes that reconstruct perfectly and leak no DC: with
        the least stopband energy, or with the highest gain on `spectrum`. ``"paper"`` minimises Lee and Kang's sum of
        the ripple energy and `weight` times the stopband energy.
    channels : (int, int), optional
        The channels N₁ down the columns and N₂ along the rows, from 2 to 32. One number stands for two equal ones.
    lengths : (int, int), optional
        The prototype's taps along each axis, up to 256: by default 4N, or 5N + 1 for the paper's method. The other
        methods need 2KN, with K up to 8.
    separable : bool, optional
        If false, the paper's method designs a 2-D prototype of up to 96 taps a side.
    weight : float, optional
        The stopband's weight α in the paper's method: by default 0.1, or 1000 if not separable.
    spectrum : mapping, optional
        The power spectrum that ``"coding-gain"`` designs for, such as ``{"slope": 2}``. By default it falls as
        1/|ω|^2.5, as photographs do.
    complex_form : bool, optional
        Use the filters as the paper prints them, whose bands are complex.
    bits : int, optional
        Round the coefficients to a sign and `bits` − 1 binary places.

    Returns
    -------
    PolyphaseBank
        With these options as its `recipe`.

    Raises
    ------
    ValueError
        If an option is out of range or has no effect on the method, or no perfect prototype is found.

    References
    ----------
    Lee and Kang, "Designing filters for polyphase filter banks".

    Examples
    --------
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
