"""A plain reference for the entropy coder's kernels.

It runs their source in Python, with every index checked, numbers that never overflow, and NumPy in place of the vector
instructions. What it decodes is what the kernels must decode on any processor.
"""

import operator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pkgutil import iter_modules
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest

from subband.pipeline.coding.v2 import entropy
from subband.pipeline.coding.v2.entropy import corrections, tile, trellis


class Lanes:
    def __init__(self, values):
        self.words = np.broadcast_to(np.asarray(getattr(values, "words", values), np.int64), 16).astype(np.int32)

    @property
    def halves(self):
        return self.words.view(np.int16).astype(np.int64)


def of_halves(halves):
    return Lanes(halves.astype(np.int16).view(np.int32))


for name in ("add", "sub", "mul", "lshift", "rshift", "and"):
    operation = getattr(operator, f"__{name}__")
    setattr(Lanes, f"__{name}__", lambda a, b, operation=operation: Lanes(operation(a.words, Lanes(b).words)))


class Checked:
    def __init__(self, array):
        self.array = array

    def run(self, start, length=16):
        assert 0 <= start <= len(self.array) - length, "out of bounds"
        return self.array[start : start + length]

    def __getitem__(self, index):
        return self.run(index, 1).item()

    def __setitem__(self, index, value):
        self.run(index, 1)[:] = np.array(value).astype(self.array.dtype)


def store(pointer, offset, value):
    pointer.run(offset)[:] = Lanes(value).words


def append(pointer, offset, number):
    pointer.run(offset - 4, 5)
    pointer[offset] = number


def larger(first, second):
    return Lanes(np.maximum(first.words, Lanes(second).words)) if isinstance(first, Lanes) else int(max(first, second))


def smaller(first, second):
    return Lanes(np.minimum(first.words, Lanes(second).words)) if isinstance(first, Lanes) else int(min(first, second))


def clamp(value, least, most):
    return smaller(larger(value, least), most)


def logarithm(number):
    assert 0 < number < 2**63
    octave = int(number).bit_length() - 1
    return 256 * octave + (256 * int(number) >> octave) - 256


def blend(first, second):
    gap = abs(first.halves - second.halves)
    return of_halves(np.maximum(first.halves, second.halves) - np.minimum(-(-gap // 4) + gap // 8, 224))


def store_sums(pointer, offset, sums, places):
    for index, total in enumerate(sums):
        store(pointer, offset + 16 * index, total >> places)


class Sums:
    def __init__(self, table):
        self.table = table

    def __getitem__(self, index):
        return Lanes(self.table[index])


def accumulate(sums, pairs, weights, first):
    return Sums(sums.table + weights.run(first, 8).view(np.int16).reshape(8, 2) @ pairs.halves.reshape(16, 2).T)


def advance(totals, costs, offset):
    best = {}
    for parity in (0, 1):
        for state in range(trellis.STATES):
            way = totals.array[state] + costs.run(offset, 4)[2 * (state % 2) + parity], parity
            following = trellis.next_state(state, parity)
            best[following] = min(best.get(following, way), way)
    totals.array[:] = [best[state][0] for state in range(trellis.STATES)]
    return np.uint64(sum(parity << state for state, (_, parity) in best.items())).view(np.int64)


PLAIN = {
    **{
        each.__name__: each
        for each in (store, append, larger, smaller, clamp, logarithm, blend, store_sums, accumulate)
    },
    "_advance": advance,
    "Pointers": lambda arrays: type(arrays)(*map(Checked, arrays)),
    "spread": Lanes,
    "load": lambda pointer, offset: Lanes(pointer.run(offset)),
    "load_windows": lambda pointer, starts, first, offset: Lanes(
        np.concatenate([pointer.run(start + offset, 4) for start in starts.run(first, 4)])
    ),
    "lane_sum": lambda vector: int(vector.words.sum(dtype=np.int32)),
    "lane_max": lambda vector: int(vector.words.max()),
    "approach": lambda start, goal, places: of_halves(start.halves + (goal.halves - start.halves >> places % 65536)),
    "relative": lambda pairs, levels, least: of_halves(np.maximum(pairs.halves - levels.halves, Lanes(least).halves)),
    "start_sums": lambda biases, first: Sums(biases.run(first, 8).astype(np.int64)[:, None]),
    "pair_up": lambda low, high, least: of_halves(np.column_stack([low.words, high.words]).clip(least, 32767).ravel()),
}


@contextmanager
def _interpreted():
    source, tiles = tile.code_units.py_func, {}

    def records(array):
        return [SimpleNamespace(**dict(zip(array.dtype.names, each, strict=True))) for each in array.tolist()]

    def code_units(state, record, units, *others):
        # A tile's record carries over from one layer to the next.
        source(state, tiles.setdefault(id(record), (records(record), record))[0], records(units), *others)

    with ExitStack() as stack:
        for module in (import_module(f"{entropy.__name__}.{each.name}") for each in iter_modules(entropy.__path__)):
            for name in PLAIN.keys() & vars(module).keys():
                stack.enter_context(patch.object(module, name, PLAIN[name]))
        for name in ("_code_corrections", "_code_mask"):
            stack.enter_context(patch.object(corrections, name, getattr(corrections, name).py_func))
        stack.enter_context(patch.object(tile, "code_units", code_units))
        yield


@pytest.fixture
def interpreted():
    """A context in which the kernels give way to their plain reference."""
    return _interpreted
