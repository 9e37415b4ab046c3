"""The adjoints of the all-pass recursions: their lifting steps, last first, with each one's reads turned to writes.

Lines lie end to end in `samples`. A read past the end of a line takes its end sample, so here that sample collects.
"""

from typing import NamedTuple

import numpy as np

from subband.filters.kernels.compilation import bare_kernel, routine


class PackedLines(NamedTuple):
    """Line t has `lengths[t]` samples from `samples[starts[t]]` on, with coordinates along it from `firsts[t]`."""

    samples: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray
    firsts: np.ndarray


@routine
def _is_present(lines: PackedLines, line: int) -> bool:
    return 0 <= line < len(lines.starts) and lines.lengths[line] > 0


@routine
def _span(lines: PackedLines, line: int) -> slice:
    return slice(lines.starts[line], lines.starts[line] + lines.lengths[line])


@routine
def _lift(lines: PackedLines, line: int, other: int, taps: np.ndarray, direction: int, sign: int) -> None:
    """The adjoint of line[n] += sign·Σ taps[k]·other[n + direction·k], with k = 0 at the middle tap."""
    source, target = lines.samples[_span(lines, line)], lines.samples[_span(lines, other)]
    for tap in range(len(taps)):
        if taps[tap] == 0:
            continue
        weight, shift = sign * taps[tap], lines.firsts[line] - lines.firsts[other] + direction * (tap - len(taps) // 2)
        begin = min(max(-shift, 0), len(source))
        end = max(min(len(target) - shift, len(source)), begin)
        for n in range(begin):
            target[0] += weight * source[n]
        for n in range(begin, end):
            target[np.uintp(n + shift)] += weight * source[np.uintp(n)]
        for n in range(end, len(source)):
            target[-1] += weight * source[n]


@bare_kernel
def lattice_adjoint(lines: PackedLines, taps: np.ndarray) -> None:
    """Row p − 1 of `taps` holds what section p takes from the line p before."""
    for newer in range(len(lines.starts) + len(taps) - 1, -1, -1):
        for section in range(len(taps)):
            older = newer - section - 1
            has_newer, has_older = _is_present(lines, newer), _is_present(lines, older)
            if has_newer and has_older:
                for side in (-1, 1):
                    line, other = (older, newer) if side < 0 else (newer, older)
                    _lift(lines, line, other, taps[section], side, -side)
            elif has_newer or has_older:
                gain, alone = 1 + taps[section].sum(), lines.samples[_span(lines, newer if has_newer else older)]
                for n in range(len(alone)):
                    alone[n] *= 1 / gain if has_newer else gain


@bare_kernel
def direct_adjoint(lines: PackedLines, taps: np.ndarray, along: np.ndarray) -> None:
    """Row p − 1 of `taps` holds what a line takes from the one p after it, and `along` the taps within a line."""
    for line in range(len(lines.starts) - 1, -1, -1):
        samples = lines.samples[_span(lines, line)]
        for n in range(len(samples) - 2, 0, -1):
            for tap in range(len(along)):
                samples[max(n - tap - 1, 0)] -= along[tap] * samples[n]
        for apart in range(1, len(taps) + 1):
            if len(samples) and _is_present(lines, line + apart) and _is_present(lines, line - apart):
                for side in (-1, 1):
                    _lift(lines, line, line + side * apart, taps[apart - 1], side, side)
        for n in range(len(samples) - 2, 0, -1):
            for tap in range(len(along)):
                samples[min(n + tap + 1, len(samples) - 1)] += along[tap] * samples[n]
