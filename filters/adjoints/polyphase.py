"""The adjoint of the polyphase bank, whose prototype may be a sum of separable terms and whose bands may be complex."""

from __future__ import annotations

import numpy as np

from subband.filters.adjoints.probing import Arrays, LinearMap, WindowMap
from subband.filters.families.polyphase.bank import PolyphaseBank, carrier
from subband.filters.families.polyphase.refinement import refine


def polyphase_adjoint(bank: PolyphaseBank, window: WindowMap) -> LinearMap:
    dtype = np.dtype(float)
    forward = bank.forward(dtype)

    def real_adjoint(arrays: Arrays) -> Arrays:
        if not window.inverse:
            return forward.adjoint.of_arrays([np.asarray(array, dtype) for array in arrays])
        refined = refine(np.array(arrays[0], dtype), forward, bank.name, adjoint=True)
        return forward.leading_inverse.adjoint.of_arrays([refined])

    def complex_adjoint(arrays: Arrays) -> Arrays:
        carriers = carrier(window.shape, bank.channels, dtype), carrier(window.band_shapes[0], (1, 1), dtype)
        before, after = carriers if window.inverse else carriers[::-1]
        turned = np.multiply(arrays, before)
        result = (np.array(real_adjoint(list(turned.real))) + 1j * np.array(real_adjoint(list(turned.imag)))) / after
        return list(result if window.inverse else result.real)

    return complex_adjoint if bank.complex_form else real_adjoint
