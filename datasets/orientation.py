"""EXIF and TIFF orientation: which way up a viewer shows the stored rows and columns."""

import struct

import numpy as np

ORIENTATION_TAG = 274

# Whether to reverse the stored rows, and the stored columns. Values above 4 then transpose.
_REVERSALS = {
    1: (False, False),
    2: (False, True),
    3: (True, True),
    4: (True, False),
    5: (False, False),
    6: (True, False),
    7: (True, True),
    8: (False, True),
}


def valid_orientation(value: object) -> int:
    """`value` if it is one of the eight orientations, else 1."""
    return int(value) if isinstance(value, int) and value in _REVERSALS else 1


def exif_orientation(exif: bytes) -> int:
    """The orientation in an EXIF block, or 1 if the block has none or is damaged."""
    # Pillow's parser reports damage through `warnings`, which cannot be silenced in one thread alone.
    exif = exif.removeprefix(b"Exif\0\0")
    order = "<" if exif.startswith(b"II") else ">"
    try:
        (directory,) = struct.unpack_from(order + "I", exif, 4)
        (entries,) = struct.unpack_from(order + "H", exif, directory)
        for entry in range(entries):
            tag, kind, count, value = struct.unpack_from(order + "HHI4s", exif, directory + 2 + 12 * entry)
            if tag == ORIENTATION_TAG and count == 1 and kind in (3, 4):
                return valid_orientation(struct.unpack_from(order + ("H" if kind == 3 else "I"), value)[0])
    except struct.error:
        pass
    return 1


def stored_window(rows: slice, cols: slice, size: tuple[int, int], orientation: int) -> tuple[slice, slice]:
    """Where a window of the upright image lies in a stored image of `size`."""
    spans = (cols, rows) if orientation > 4 else (rows, cols)
    rows, cols = (
        slice(length - span.stop, length - span.start) if reverse else span
        for span, length, reverse in zip(spans, size, _REVERSALS[orientation], strict=True)
    )
    return rows, cols


def upright(stored: np.ndarray, orientation: int) -> np.ndarray:
    """A view of `stored` the way a viewer shows it."""
    flipped = np.flip(stored, tuple(axis for axis, reverse in enumerate(_REVERSALS[orientation]) if reverse))
    return flipped.swapaxes(0, 1) if orientation > 4 else flipped
