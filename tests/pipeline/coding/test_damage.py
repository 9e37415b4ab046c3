"""Damaged and forged files of format 2. For a long run, set SUBBAND_FUZZ_CASES to the number of cases for each file."""

import dataclasses
import os
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from subband.filters import Split, Tree, load_bank
from subband.pipeline import decode, encode
from subband.pipeline.coding.codec import read_header
from subband.pipeline.coding.source import open_source
from subband.pipeline.coding.v2 import container
from subband.pipeline.coding.v2.container import Container, Section, pack
from subband.pipeline.coding.v2.header import read_header as read_fields
from subband.pipeline.coding.v2.header import write_header
from subband.pipeline.coding.v2.tiling import Tiling
from subband.pipeline.transform.axes import Axes

CASES = int(os.environ.get("SUBBAND_FUZZ_CASES", 30))
KINDS = ["photo", "bounded", "lossless floats", "palette", "rounded", "design", "stack", "margins", "planar"]


@pytest.fixture
def memory_cap():
    """On Linux, taking over 2 GiB more of address space raises MemoryError."""
    if sys.platform != "linux":
        yield
        return
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    cap = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + 2**31
    resource.setrlimit(resource.RLIMIT_AS, (cap if before[0] < 0 else min(cap, before[0]), before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_AS, before)


def take_apart(data):
    """The header and the sections, from which `pack` makes the file again with sound checksums."""
    with open_source(data) as source:
        file = Container(source)
        header = read_fields(file.fields)
        file.read_index(tiles := header.tiling.tile_count * header.tiling.group_count)
    return header, {
        tag: [[file.read(tag, tile, series) for tile in range(tiles)] for series in range(file.series_count(tag))]
        if tag & 2
        else file.read(tag)
        for tag in Section
        if tag in file
    }


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        place, kind = rng.integers(len(data) + 1), rng.integers(8)
        if kind < 3 and place < len(data):
            data[place] ^= 1 << rng.integers(8)
        elif kind == 3:
            data[place : place + 1] = b"\xff" * rng.integers(1, 9) + b"\x01"
        elif kind == 4:
            data[place:] = bytes([rng.choice([0, 255])]) * rng.choice([0, len(data) - place])
        else:
            data[place : place + rng.integers(3)] = rng.bytes(rng.integers(3))
    return bytes(data)


def forged(rng, header, sections, monkeypatch):
    """The file with one of its fixed fields, its index or one of its parts changed."""
    fields, sections, choice = write_header(header), dict(sections), rng.random()
    if choice < 0.4:
        return pack(mutated(rng, fields), sections)
    if choice < 0.5:
        with monkeypatch.context() as patch:
            patch.setattr(container, "sized", lambda body, sized=container.sized: sized(mutated(rng, body)))
            return pack(fields, sections)
    tag = list(sections)[rng.integers(len(sections))]
    if isinstance(sections[tag], bytes):
        sections[tag] = mutated(rng, sections[tag])
    else:
        sections[tag] = [list(series) for series in sections[tag]]
        series = sections[tag][rng.integers(len(sections[tag]))]
        tile = rng.integers(len(series))
        series[tile] = mutated(rng, series[tile])
    return pack(fields, sections)


def sound_file(kind, photo, field):
    holed = np.ma.masked_greater(np.where(field < -3, np.nan, field), 2.9)[:70, :80]
    tree = Tree([Split(load_bank("pfb").rounded(12), {1: "cdf53"}), load_bank("allpass").rounded(7)])
    return {
        "photo": lambda: encode(photo[:64, :70], step=20, peak=200),
        "bounded": lambda: encode(holed, max_error=0.03, bank="qqmf", metadata={"unit": "m"}),
        "lossless floats": lambda: encode(holed, lossless=True, levels=2),
        "palette": lambda: encode(photo[:30, :30] // 32 / 7, lossless=True),
        "rounded": lambda: encode(field[:20, :20].astype(float) / 3, max_error=1e-10),
        "design": lambda: encode(field[:48, :48], step=0.5, bank=tree, levels=2, boundary="periodic"),
        "stack": lambda: encode(photo[:20, :20, :, None].astype("i4"), axes=(1, 0), step=9, bank="cdf97"),
        "margins": lambda: encode(field[:30, :30], step=0.5, bank="pywt:db2", levels=2),
        "planar": lambda: encode(field[:30, :30], step=0.5, bank=load_bank("quincunx53").rounded(8), levels=2),
    }[kind]()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_damage_under_sound_checksums_gives_an_image_or_a_value_error(
    rng, monkeypatch, small_tiles, memory_cap, photo, field, kind
):
    header, sections = take_apart(data := sound_file(kind, photo, field))
    np.testing.assert_array_equal(decode(pack(write_header(header), sections)), decode(data))
    causes = set()
    for case in range(CASES):
        data = forged(rng, header, sections, monkeypatch)
        options = [{}, {}, {"reduce": 1}, {"region": np.s_[5:, 9:]}][case % 4]
        try:
            pixels, claimed = decode(data, **options), read_header(data)
        except ValueError as error:
            causes.add(str(error))
        else:
            assert pixels.dtype == claimed.dtype
            assert options or pixels.shape == claimed.shape
    assert sum("checksum" not in cause for cause in causes) > 3


def test_every_truncation_and_every_changed_byte_is_refused(field):
    data = encode(np.where(field > 3, np.nan, field)[:20, :20], max_error=0.1, metadata={"a": 1})
    for place in range(len(data)):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 16]) + data[place + 1 :], data + b"\0"):
            with pytest.raises(ValueError, match="coded"):
                read_header(damaged), decode(damaged)


@pytest.mark.parametrize("shape", [(3000, 3000), (10**5, 10**5), (2**31, 2**31), (2**30, 90, 140)])
@pytest.mark.parametrize("side", [64, 2048, 2**31])
def test_a_false_size_is_refused_before_it_is_allocated(field, shape, side):
    header, sections = take_apart(encode(field, step=1, bank="cdf97"))
    tiling = Tiling(Axes(shape, None, (len(shape) - 2, len(shape) - 1)), (side, side), 1)
    data = pack(write_header(dataclasses.replace(header, tiling=tiling)), sections)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="not valid"):
            decode(data)
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_sections_of_a_later_release_are_skipped_unless_they_are_required(field):
    header, sections = take_apart(data := encode(field, step=1))
    later = {40 << 3: b"inline", 41 << 3 | 1: b"one part", 42 << 3 | 2: [[b"a tile's"], [b""]]}
    np.testing.assert_array_equal(decode(pack(write_header(header), later | sections)), decode(data))
    with pytest.raises(ValueError, match="upgrade subband"):
        decode(pack(write_header(header), {43 << 3 | 4: b"needed"} | sections))


def test_parts_that_changed_places_are_noticed():
    data = pack(b"fields", {Section.LAYERS: [[b"first", b"other"]]})
    with open_source(data[:-14] + data[-7:] + data[-14:-7]) as source:
        file = Container(source)
        file.fields.take(6), file.read_index(2)
        with pytest.raises(ValueError, match="checksum of part 1"):
            file.read(Section.LAYERS)
