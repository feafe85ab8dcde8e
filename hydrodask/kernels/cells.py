"""Delimited bytes as numbered cells. pandas' categories do the same, several times slower."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel

_LINE, _QUOTE, _SPACE = b'\n" '


@kernel
def number_cells(data: Array, separator: int, codes: Array, spans: Array) -> tuple[int, int, int]:
    """Give equal cells one number; return the count of numbers, of rows and of columns.

    `data` ends with a line break. Cells that fit go into (row, column) `codes`, and each number's
    start and stop into `spans`, whose length is a power of two; 0 is the empty cell. The count is
    -1 if `spans` is too short, and -2 if a quotation never closes in the returned row.
    """
    slots, distinct = np.zeros(2 * len(spans), np.int32), 1
    mask, row, column, width, at = len(slots) - 1, 0, 0, 1, 0
    while at < len(data):
        start, mixed = at, 0
        while data[at] == _SPACE and separator != _SPACE:
            at += 1
        while data[at] == _QUOTE:
            at += 1
            while at < len(data) and data[at] != _QUOTE:
                mixed = 31 * mixed + data[at]
                at += 1
            if at == len(data):
                return -2, row, width
            at += 1
        while data[at] != separator and data[at] != _LINE:
            mixed = 31 * mixed + data[at]
            at += 1
        if at > start and row < codes.shape[0] and column < codes.shape[1]:
            slot = (mixed * 0x2545F4914F6CDD1D >> 32) & mask
            while slots[slot] and not _same(
                data, start, at, spans[slots[slot], 0], spans[slots[slot], 1]
            ):
                slot = (slot + 1) & mask
            if not slots[slot]:
                if distinct == len(spans):
                    return -1, row, width
                slots[slot], spans[distinct, 0], spans[distinct, 1] = distinct, start, at
                distinct += 1
            codes[row, column] = slots[slot]
        column += 1
        if data[at] == _LINE:
            row, column, width = row + 1, 0, max(width, column)
        at += 1
    return distinct, row, width


@inner
def _same(data: Array, start: int, stop: int, other: int, other_stop: int) -> bool:
    if stop - start != other_stop - other:
        return False
    while start < stop and data[start] == data[other]:
        start, other = start + 1, other + 1
    return start == stop
