"""Large arrays that each thread uses again, since fresh memory costs more than the sums in it."""

import math
import threading

import numpy as np

from geostope.arrays import Floats

LEAST_NUMBERS = 8_000_000
"""Room for this many is asked for at once. Only the part that is used takes memory."""

_ARRAYS = threading.local()


def workspace(name: str, shape: tuple[int, ...]) -> Floats:
    """Return an array that holds only until this thread next asks for one of that name."""
    size = math.prod(shape)
    if len(getattr(_ARRAYS, name, ())) <= size:
        setattr(_ARRAYS, name, np.empty(max(size, LEAST_NUMBERS) + 1))
    numbers: Floats = getattr(_ARRAYS, name)
    return numbers[:size].reshape(shape)
