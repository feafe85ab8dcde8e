"""The vector lanes if this Numba and LLVM can compile them, and otherwise a single lane."""

from types import ModuleType

import numba
import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.errors import warn
from hydrodask.kernels import single_lane
from hydrodask.kernels.compile import Function, kernel


def _checked_vectors() -> ModuleType:
    """Return the module `lanes`, once a small kernel has given the right sum with it."""
    from hydrodask.kernels import lanes

    def trial(table: Array) -> None:
        value = lanes.load(table, 0)
        lanes.store(table, 1, (value * value + lanes.broadcast(3.0) - value) / 2.0)

    table = np.arange(2.0 * lanes.WIDTH).reshape(2, -1)
    numba.njit(trial)(table)
    if not np.allclose(table[1], (table[0] ** 2 + 3 - table[0]) / 2):
        raise ArithmeticError("the lanes gave a wrong sum")
    return lanes


def _chosen() -> ModuleType:
    try:
        return _checked_vectors()
    except Exception as error:  # Numba's and LLVM's inner parts can fail in any way.
        warn(
            f"This Numba cannot compile the vector code for ARIMA fits ({type(error).__name__}). "
            "Plain code is used, which is slower."
        )
        return single_lane


_LANES = _chosen()
WIDTH: int = _LANES.WIDTH
load = _LANES.load
store = _LANES.store
broadcast = _LANES.broadcast


def lane_kernel(function: Function) -> Function:
    """Compile a kernel under a name for this width, since Numba's cache does not notice it."""
    function.__qualname__ += f"_{WIDTH}_wide"
    return kernel(function)
