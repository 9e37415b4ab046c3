"""How one signed whole number becomes binary decisions, each with its own output ("head") of the network.

Is it non-zero? Does its sign agree with the prediction? Then, for each bucket of magnitudes in turn, is it beyond that
one? The place within a bucket takes plain bits, and beyond the last bucket comes an Exp-Golomb code.
"""

import numpy as np

from subband.filters.kernels.compilation import inlined
from subband.pipeline.coding.v1.arithmetic import ONE, read_bit, read_plain
from subband.pipeline.coding.v1.network import ACTIVATION_BITS, LOGIT_BITS, LOGIT_LIMIT, WEIGHT_BITS, Priors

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
def read_symbol(
    coder: np.ndarray, stream: np.ndarray, priors: Priors, outputs: np.ndarray, logit_bias: np.ndarray, heads: int
) -> int:
    """A symbol, which is positive if it agrees with the prediction.

    `logit_bias` is added to the logits, and learns what the priors miss in this image.
    """
    agrees, bucket = 1, -2
    while bucket < BUCKETS:
        head = np.uintp(heads + (NONZERO if bucket == -2 else AGREES if bucket == -1 else bucket_head(bucket, agrees)))
        logit = min(max((outputs[head] + logit_bias[head]) >> _DOWN, -LOGIT_LIMIT), LOGIT_LIMIT)
        probability = priors.probabilities[np.uintp(LOGIT_LIMIT + logit)]
        bit = read_bit(coder, stream, probability)
        logit_bias[head] += (bit * ONE - probability + 64) >> 7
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
        while bits < 31 and read_bit(coder, stream, ONE // 2):
            start += 1 << bits
            bits += 1
    size = start + read_plain(coder, stream, bits)
    return size if agrees else -size
