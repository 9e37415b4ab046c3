"""PNG through libpng, which keeps all 16 bits of colour where Pillow keeps 8."""

import struct
import zlib
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np

from subband.datasets.colour import is_grey
from subband.datasets.errors import TRUNCATED, Refusal
from subband.datasets.metadata import from_density, from_profile, png_density, profile_bytes
from subband.datasets.orientation import exif_orientation
from subband.datasets.pieces import OutputImage
from subband.datasets.source import Metadata, StoredImage, first_of, noted_peak, peak_note, whole

_SIGNATURE_BYTES = 8
_HEADER_END = 33
_METADATA = (b"IHDR", b"PLTE", b"tRNS", b"eXIf", b"acTL", b"tEXt", b"iCCP", b"pHYs")
_LARGEST_PROFILE = 2**24
_PER_METRE = 1
_PALETTE, _HAS_COLOUR, _HAS_ALPHA = 3, 2, 4


def _metadata(path: Path) -> tuple[dict[bytes, bytes], bool]:
    """The chunks that describe the picture, and whether the file reaches its end chunk."""
    chunks: dict[bytes, bytes] = {}
    size = path.stat().st_size
    with path.open("rb") as file:
        position = file.seek(_SIGNATURE_BYTES)
        while position + 12 <= size:
            length, name = struct.unpack(">I4s", file.read(8))
            if name == b"IEND":
                return chunks, True
            if name in _METADATA and position + length <= size:
                body = file.read(length)
                chunks[name] = chunks.get(name, b"") + b"\n" + body if name == b"tEXt" else body
            position = file.seek(position + length + 12)
    return chunks, False


def _facts(chunks: dict[bytes, bytes], colours: int) -> Metadata:
    metadata: Metadata = {}
    with suppress(zlib.error):
        packed = chunks.get(b"iCCP", b"").partition(b"\0")[2][1:]
        metadata |= from_profile(zlib.decompressobj().decompress(packed, _LARGEST_PROFILE), colours)
    with suppress(struct.error):
        across, down, unit = struct.unpack(">IIB", chunks.get(b"pHYs", b""))
        metadata |= from_density(across, down, "m") if unit == _PER_METRE else {}
    return metadata


def open_png(path: Path) -> StoredImage:
    """Describe a PNG file, which may be animated."""
    chunks, complete = _metadata(path)
    if b"IHDR" not in chunks:
        raise Refusal(TRUNCATED)
    cols, rows, bits, colour_type = struct.unpack_from(">IIBB", chunks[b"IHDR"])
    grey_palette = colour_type == _PALETTE and is_grey(np.frombuffer(chunks.get(b"PLTE", b""), np.uint8).reshape(-1, 3))
    colours = 3 if colour_type & _HAS_COLOUR and not grey_palette else 1
    has_alpha = bool(colour_type & _HAS_ALPHA or chunks.get(b"tRNS"))

    def decode() -> np.ndarray:
        pixels = imagecodecs.png_decode(path.read_bytes())
        if grey_palette:
            pixels = pixels[..., ::3]
        if np.atleast_3d(pixels).shape[2] < colours + has_alpha:
            # libpng ignores an invalid tRNS chunk, as viewers do.
            pixels = np.dstack([pixels, np.full((rows, cols), np.iinfo(pixels.dtype).max, pixels.dtype)])
        return pixels

    frames, planes = int.from_bytes(chunks.get(b"acTL", b"")[:4]), None
    # Pillow, which composes the frames, would keep only 8 bits of colour.
    if frames > 1 and bits <= 8 and complete:
        from subband.datasets.pillow import png_frames

        planes = png_frames(path)
    return StoredImage(
        rows=rows,
        cols=cols,
        channels=colours + has_alpha,
        dtype=np.dtype(np.uint16 if bits == 16 else np.uint8),
        read=whole(decode),
        orientation=exif_orientation(chunks.get(b"eXIf", b"")),
        peak=noted_peak(chunks.get(b"tEXt", b"").decode("latin-1")),
        has_alpha=has_alpha,
        notices=() if planes else first_of(frames, "frames"),
        metadata=_facts(chunks, colours),
        planes=planes,
        truncated=not complete,
    )


def write_png(path: Path, image: OutputImage) -> None:
    """Write a PNG file, with its colour profile and pixel size, and the peak in a comment."""
    chunks = []
    # The sBIT chunk cannot record the peak: it says that the samples were scaled up to the full range.
    if image.peak is not None:
        chunks.append(b"tEXtComment\0" + peak_note(image.peak).encode())
    if profile := profile_bytes(image.metadata):
        chunks.append(b"iCCPICC profile\0\0" + zlib.compress(profile))
    if per_metre := png_density(image.metadata):
        chunks.append(b"pHYs" + struct.pack(">IIB", *per_metre, _PER_METRE))
    encoded = memoryview(imagecodecs.png_encode(image.whole(), level=3))
    with path.open("wb") as file:
        file.write(encoded[:_HEADER_END])
        for chunk in chunks:
            file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))
        file.write(encoded[_HEADER_END:])
