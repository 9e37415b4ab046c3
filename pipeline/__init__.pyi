from .coding.codec import decode, encode
from .report.experiments import run_experiment
from .transform.bands import Bands
from .transform.gain import coding_gain_db
from .transform.multilevel import decompose, reconstruct
from .transform.resampling import to_hexagonal, to_rectangular
from .transform.store import load_bands, save_bands

__all__ = [
    "Bands",
    "coding_gain_db",
    "decode",
    "decompose",
    "encode",
    "load_bands",
    "reconstruct",
    "run_experiment",
    "save_bands",
    "to_hexagonal",
    "to_rectangular",
]
