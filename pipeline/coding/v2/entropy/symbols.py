"""How one signed whole number becomes binary decisions, each with its own output ("head") of the network.

Is it non-zero? Does its sign agree with the prediction? Then, for each bucket of magnitudes in turn, is it beyond that
one? The place within a bucket takes plain bits, and beyond the last bucket comes an Exp-Golomb code.
"""

import numpy as np

from subband.filters.kernels.simd import inlined
from subband.pipeline.coding.v2.entropy.arithmetic import ONE, code_bit, code_plain
from subband.pipeline.coding.v2.entropy.network import ACTIVATION_BITS, LOGIT_BITS, LOGIT_LIMIT, WEIGHT_BITS, Priors

HEADS = 16
NONZERO, AGREES = 0, 1
BUCKET_STARTS = np.array([1, 2, 3, 4, 5, 7, 9, 13, 17, 25])
BUCKET_BITS = np.array([0, 0, 0, 0, 1, 1, 2, 2, 3])
BUCKETS = len(BUCKET_BITS)

RESTORING = 5 + BUCKETS
"""This head and the two beside it are no logits. For a symbol of each sign they say where, on average, the true value
lies from the quantised one, in half steps towards the prediction."""

_DOWN = ACTIVATION_BITS + WEIGHT_BITS - LOGIT_BITS


@inlined
def bucket_head(bucket: int, agrees: int) -> int:
    """Against the prediction magnitudes run smaller, so the first two buckets have heads of their own for that."""
    return 2 + bucket if agrees or bucket > 1 else 2 + BUCKETS + bucket


@inlined
def _logit(outputs: np.ndarray, drift: np.ndarray, head: int) -> int:
    total = (outputs[np.uintp(head)] + drift[np.uintp(head)]) >> _DOWN
    return min(max(total, -LOGIT_LIMIT), LOGIT_LIMIT)


@inlined
def code_symbol(
    coder: np.ndarray,
    stream: np.ndarray,
    priors: Priors,
    outputs: np.ndarray,
    drift: np.ndarray,
    heads: int,
    symbol: int,
) -> int:
    """Write or read `symbol`, which is positive if it agrees with the prediction.

    `drift` is added to the logits, and learns what the priors miss in this image.
    """
    size, agrees, bucket = abs(symbol), 1, -2
    while bucket < BUCKETS:
        if bucket == -2:
            head, bit = NONZERO, int(size != 0)
        elif bucket == -1:
            head, bit = AGREES, int(symbol > 0)
        else:
            head, bit = bucket_head(bucket, agrees), int(size >= BUCKET_STARTS[bucket + 1])
        head += heads
        probability = priors.probabilities[np.uintp(LOGIT_LIMIT + _logit(outputs, drift, head))]
        bit = code_bit(coder, stream, bit, probability)
        drift[np.uintp(head)] += (bit * ONE - probability + 64) >> 7
        if bucket == -1:
            agrees = bit
        elif not bit:
            break
        bucket += 1
    if bucket == -2:
        return 0
    start = BUCKET_STARTS[bucket]
    if bucket < BUCKETS:
        bits = BUCKET_BITS[bucket]
    else:
        bits = 3
        while bits < 50 and code_bit(coder, stream, int(size >= start + (1 << bits)), ONE // 2):
            start += 1 << bits
            bits += 1
    size = start + code_plain(coder, stream, size - start, bits)
    return size if agrees else -size


@inlined
def symbol_cost(priors: Priors, outputs: np.ndarray, drift: np.ndarray, heads: int, symbol: int) -> float:
    """The bits that `code_symbol` would take."""
    logit = _logit(outputs, drift, heads + NONZERO)
    if symbol == 0:
        return priors.costs[np.uintp(LOGIT_LIMIT - logit)]
    cost = priors.costs[np.uintp(LOGIT_LIMIT + logit)]
    size, agrees = abs(symbol), int(symbol > 0)
    logit = _logit(outputs, drift, heads + AGREES)
    cost += priors.costs[np.uintp(LOGIT_LIMIT + (logit if agrees else -logit))]
    for bucket in range(BUCKETS):
        logit = _logit(outputs, drift, heads + bucket_head(bucket, agrees))
        if size < BUCKET_STARTS[bucket + 1]:
            return cost + priors.costs[np.uintp(LOGIT_LIMIT - logit)] + BUCKET_BITS[bucket]
        cost += priors.costs[np.uintp(LOGIT_LIMIT + logit)]
    return cost + 4
