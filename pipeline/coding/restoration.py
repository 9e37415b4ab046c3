import numpy as np


def restore(layout, values):
    return values.astype(np.float32)
