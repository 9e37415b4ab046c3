"""How a coded file names its bank: by a fingerprint of a preset's coefficients, or by holding the whole design."""

import json
import zlib
from functools import cache

from subband.filters.bank import Scheme
from subband.filters.catalogue import PRESETS, load_bank, preset_names
from subband.filters.design_file import fingerprint, from_data, read_design, to_data

ID_BYTES = 4
_LARGEST_DESIGN = 1 << 23


def bank_id(scheme: Scheme) -> bytes:
    return bytes.fromhex(fingerprint(scheme))[:ID_BYTES]


@cache
def known_banks() -> dict[bytes, Scheme]:
    """Every preset there has been. When one is improved its old file moves to `retired/`, where this still finds it."""
    retired = [read_design(path) for path in sorted(PRESETS.glob("retired/*.json"))]
    return {bank_id(scheme): scheme for scheme in (*retired, *map(load_bank, preset_names()))}


def name_bank(scheme: Scheme) -> bytes:
    known = known_banks().get(bank_id(scheme))
    if known is not None and fingerprint(known) == fingerprint(scheme):
        return bank_id(scheme)
    text = json.dumps({"name": scheme.name, **to_data(scheme, labels=False)}, separators=(",", ":"))
    return zlib.compress(text.encode(), 9)


def find_bank(name: bytes) -> Scheme:
    if len(name) == ID_BYTES:
        if name not in known_banks():
            raise ValueError(f"it names a bank ({name.hex()}) that this release does not have; upgrade subband")
        return known_banks()[name]
    try:
        return from_data(json.loads(zlib.decompressobj().decompress(name, _LARGEST_DESIGN)))
    except (zlib.error, ValueError, RecursionError) as error:
        raise ValueError(f"the design that it holds is damaged: {error}") from None
