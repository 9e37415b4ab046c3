"""How a file names its bank: by a fingerprint of a preset's coefficients, or by holding the whole design."""

import json
import zlib

from subband.filters.design_data import from_data
from subband.filters.scheme import Scheme
from subband.pipeline.coding.named_banks import named_banks

FINGERPRINTS = (
    *("90cd5ead", "d4ac0ed2", "ad7e6211", "1625016f", "03355702", "a28f5a9f", "33760116"),
    *("df62a909", "4aac08d4", "6da6412d", "a4f2ad30", "10c7d099", "7cd1a649"),
)
"""Of the first named banks, in their order."""

_FINGERPRINT_BYTES = 4
_LARGEST_DESIGN = 1 << 23


def find_bank(name: bytes) -> Scheme:
    if len(name) == _FINGERPRINT_BYTES:
        if name.hex() not in FINGERPRINTS:
            raise ValueError(f"it names a bank ({name.hex()}) that format 1 does not have")
        return from_data(named_banks()[FINGERPRINTS.index(name.hex())])
    try:
        return from_data(json.loads(zlib.decompressobj().decompress(name, _LARGEST_DESIGN)))
    except (zlib.error, ValueError, RecursionError) as error:
        raise ValueError(f"the design that it holds is damaged: {error}") from None
