"""Splits a CSV file's bytes into cells, and numbers them. pandas does it several times slower."""

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.kernels.compile import inner, kernel

_LINE = ord("\n")
_QUOTE = ord('"')
_SPACE = ord(" ")


@kernel
def number_cells(data: Array, separator: int, codes: Array, spans: Array) -> tuple[int, int, int]:
    """Give equal cells one number; return the count of numbers, of rows and of columns.

    `data` ends with a line break. The cells' numbers go into (row, column) `codes`, as far as they
    fit, and the empty cell is number 0. The start and stop of each number's bytes go into `spans`,
    whose length is a power of two.

    The count of numbers is -1 if `spans` is too short. It is -2 if a quotation never closes, and
    the second result is then the row in which it opened.
    """
    # A hash table of the numbers given so far. A slot that is taken passes on to the next.
    slots = np.zeros(2 * len(spans), np.int32)
    next_number = 1
    mask = len(slots) - 1
    row = 0
    column = 0
    width = 1
    position = 0
    while position < len(data):
        start = position
        hashed = 0
        while data[position] == _SPACE and separator != _SPACE:
            position += 1
        while data[position] == _QUOTE:
            position += 1
            while position < len(data) and data[position] != _QUOTE:
                hashed = 31 * hashed + data[position]
                position += 1
            if position == len(data):
                return -2, row, width
            position += 1
        while data[position] != separator and data[position] != _LINE:
            hashed = 31 * hashed + data[position]
            position += 1
        if position > start and row < codes.shape[0] and column < codes.shape[1]:
            slot = (hashed * 0x2545F4914F6CDD1D >> 32) & mask
            while slots[slot] and not _same_bytes(
                data, start, position, spans[slots[slot], 0], spans[slots[slot], 1]
            ):
                slot = (slot + 1) & mask
            if not slots[slot]:
                if next_number == len(spans):
                    return -1, row, width
                slots[slot] = next_number
                spans[next_number, 0] = start
                spans[next_number, 1] = position
                next_number += 1
            codes[row, column] = slots[slot]
        column += 1
        if data[position] == _LINE:
            width = max(width, column)
            row += 1
            column = 0
        position += 1
    return next_number, row, width


@inner
def _same_bytes(data: Array, start: int, stop: int, other: int, other_stop: int) -> bool:
    if stop - start != other_stop - other:
        return False
    while start < stop and data[start] == data[other]:
        start = start + 1
        other = other + 1
    return start == stop
