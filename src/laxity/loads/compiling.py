"""How hot loops are compiled. Importing Numba takes a while, so modules that use this are imported late."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function, fastmath: frozenset[str] = frozenset()) -> _Function:
    """`fastmath` must not reorder sums: a fresh compile and a cached one would then round differently.

    Numba's cache sees a change only in the function's own file. After editing a compiled function that
    another file calls, touch that file too.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, fastmath=set(fastmath), **options)(function))
    except RuntimeError:  # nowhere to keep the cache
        return cast(_Function, numba.njit(fastmath=set(fastmath), **options)(function))
