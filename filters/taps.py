"""What taking a bank as finite taps needs: whether one axis's will do, and where to cut them."""

from contextlib import suppress

import numpy as np

from subband.filters.bank import Bank


def one_axis(bank: Bank) -> Bank | None:
    """The 1-D bank that this one runs along both axes, if there is one."""
    with suppress(ValueError):
        signal, (w1, w2) = bank.for_signals(), np.random.default_rng(0).uniform(-np.pi, np.pi, (2, 16))
        both = (signal.response(w1, 0 * w1)[:, None] * signal.response(w2, 0 * w2)).reshape(-1, len(w1))
        if len(both) == bank.channel_count and np.allclose(both, bank.response(w1, w2), rtol=0, atol=1e-10):
            return signal
    return None


def cut_taps(kernels: np.ndarray, tolerance: float) -> np.ndarray:
    """The middle of centred kernels, (..., rows, cols), outside which none's magnitudes sum to over `tolerance`."""
    for _ in range(2):
        mass = abs(kernels).sum(axis=-1).reshape(-1, kernels.shape[-2])
        outside = np.cumsum(mass + mass[:, ::-1], axis=1)[:, : mass.shape[1] // 2].max(axis=0)
        border = np.count_nonzero(outside <= tolerance / 2)
        kernels = kernels[..., border : mass.shape[1] - border, :].swapaxes(-1, -2)
    return kernels
