"""What a caller may ask of a file."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

_LARGEST = {"bpp": 1e5, "psnr": 200, "step": math.inf, "max_error": math.inf}


@dataclass
class Target:
    """Exactly one is given."""

    bpp: float | None = None
    psnr: float | None = None
    step: float | None = None
    lossless: bool = False
    max_error: float | None = None

    def __post_init__(self) -> None:
        given = {name: value for name, value in vars(self).items() if value is not None and value is not False}
        if len(given) != 1:
            named = f", not {' and '.join(given)}" * bool(given)
            raise ValueError(f"give one of bpp, psnr, step, max_error and lossless{named}")
        ((name, value),) = given.items()
        if name == "lossless":
            return
        if name == "max_error" and isinstance(value, numbers.Real) and value == 0:
            self.max_error, self.lossless = None, True
        elif isinstance(value, numbers.Real) and 0 < float(value) <= _LARGEST[name] and math.isfinite(value):
            setattr(self, name, float(value))
        else:
            least = "of 0 or more" if name == "max_error" else "above 0"
            most = f" and at most {_LARGEST[name]:g}" * math.isfinite(_LARGEST[name])
            raise ValueError(f"{name} must be a finite number {least}{most}, not {value!r}")
