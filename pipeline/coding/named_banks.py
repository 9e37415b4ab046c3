"""The banks that a coded image can name without holding them.

named_banks.json has its own copy of their coefficients, so a file still decodes after a preset has been improved.
Files refer to its entries by position: add to its end, and never change or remove an entry.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

TABLE_FILE = Path(__file__).with_name("named_banks.json")


@cache
def named_banks() -> list[dict[str, Any]]:
    """Each bank as the data of a design file."""
    designs: list[dict[str, Any]] = json.loads(TABLE_FILE.read_bytes())
    return designs
