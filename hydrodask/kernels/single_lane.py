"""What `lanes` offers, one number wide and in plain Numba."""

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner

WIDTH = 1


@inner
def load(table: Array, row: int) -> float:
    return float(table[row, 0])


@inner
def store(table: Array, row: int, value: float) -> None:
    table[row, 0] = value


@inner
def broadcast(number: float) -> float:
    return float(number)
