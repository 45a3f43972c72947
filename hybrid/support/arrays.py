"""Names for the array types in use, and a cache for functions of small arrays."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

P = ParamSpec("P")
T = TypeVar("T")

_CACHED_ARRAYS = 1024
_MAX_CACHED_BYTES = 2**14


def cached_by_value(
    function: Callable[Concatenate[NDArray[Any], P], T],
) -> Callable[Concatenate[NDArray[Any], P], T]:
    """Cache a function by the entries of its first argument. Callers must not change the result.

    A Trotter circuit asks about the same few matrices and causal cones thousands of times.
    """

    @lru_cache(maxsize=_CACHED_ARRAYS)
    def from_bytes(entries: bytes, dtype: Any, shape: Any, *args: Any, **kwargs: Any) -> T:
        return function(np.frombuffer(entries, dtype).reshape(shape), *args, **kwargs)

    @wraps(function)
    def cached(array: NDArray[Any], /, *args: P.args, **kwargs: P.kwargs) -> T:
        if array.nbytes > _MAX_CACHED_BYTES:
            return function(array, *args, **kwargs)
        look_up: Callable[..., T] = from_bytes
        return look_up(array.tobytes(), array.dtype, array.shape, *args, **kwargs)

    return cached
