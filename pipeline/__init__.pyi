from .coding.codec import decode, encode
from .coding.zarr_codec import ZarrCodec
from .denoising.denoise import denoise
from .fitting.fit import fit_bank
from .report.bands_figure import bands_figure
from .report.bank_figures import bank_figure
from .report.experiments import run_experiment
from .report.partition import partition_figure
from .transform.bands import Bands
from .transform.coding_gain import coding_gain_db
from .transform.linear_operator import transform_operator
from .transform.multilevel import decompose, reconstruct
from .transform.resampling import to_hexagonal, to_rectangular
from .transform.store import load_bands, save_bands

__all__ = [
    "Bands",
    "ZarrCodec",
    "bands_figure",
    "bank_figure",
    "coding_gain_db",
    "decode",
    "decompose",
    "denoise",
    "encode",
    "fit_bank",
    "load_bands",
    "partition_figure",
    "reconstruct",
    "run_experiment",
    "save_bands",
    "to_hexagonal",
    "to_rectangular",
    "transform_operator",
]
