"""Array types, and a median that is quick to load."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Bits = NDArray[np.uint8]
Array = NDArray[Any]


def median(values: Array, axis: int = 0) -> Array:
    """Of finite values. numpy's own imports its masked arrays, which would add 3% to a cold start."""
    ordered, count = np.sort(values, axis), values.shape[axis]
    return np.asarray((ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2)
