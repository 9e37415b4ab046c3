from .transform.bands import Bands
from .transform.gain import coding_gain_db
from .transform.multilevel import decompose, reconstruct

__all__ = ["Bands", "coding_gain_db", "decompose", "reconstruct"]
