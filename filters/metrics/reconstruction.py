"""How far a bank's analysis and synthesis are from giving back their input, measured by running them."""

from __future__ import annotations

import numpy as np

from subband.filters.bank import Bank, Synthesis

_TOLERANCE = 1e-12
_PROBES = 4
_SIDE = 96


def distortion_and_aliasing(bank: Bank, synthesis: Synthesis = "paper") -> dict[str, float]:
    """The peaks of |T(ω) − 1| and of the aliasing, where T is the response of one level there and back.

    The aliasing of a frequency is the root of the power that it leaves at all others. Each probe holds one frequency
    out of every set that decimation confuses, so its output parts cleanly into the two. The peaks are over a grid of
    frequencies, 96×96 or finer: the whole of it for a period of up to four pixels, and otherwise a sample of it.
    """
    period = np.array(bank.period)
    sets = np.maximum(_SIDE // period, np.minimum(24, 4 * _SIDE // period + 1))
    phases, pads = int(period.prod()), [(2 * reach, 2 * reach) for reach in bank.halo(_TOLERANCE)]
    inside = tuple(slice(pad, pad + size) for (pad, _), size in zip(pads, sets * period, strict=True))
    rows, cols = np.indices(sets)
    offsets = np.random.default_rng(0).integers(phases, size=sets)
    offsets[0, 0] = 0
    distortion = aliasing = 0.0
    for probe in range(min(phases, _PROBES)):
        down, across = np.divmod((offsets + probe * max(phases // _PROBES, 1)) % phases, period[1])
        spectrum = np.zeros((period[0], sets[0], period[1], sets[1]), complex)
        spectrum[down, rows, across, cols] = 1
        image = np.pad(np.fft.ifft2(spectrum.reshape(sets * period)), pads, mode="wrap")
        real, imaginary = (bank.synthesise(bank.analyse(part.copy()), synthesis) for part in (image.real, image.imag))
        error = np.fft.fft2((real + 1j * imaginary)[inside]).reshape(spectrum.shape) - spectrum
        distortion = max(distortion, float(abs(error[down, rows, across, cols]).max()))
        error[down, rows, across, cols] = 0
        aliasing = max(aliasing, float(np.sqrt(np.sum(abs(error) ** 2, axis=(0, 2)).max())))
    return {"peak_distortion": distortion, "peak_aliasing": aliasing}
