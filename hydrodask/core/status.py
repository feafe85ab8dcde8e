"""What became of each site. The codes are stored, so they never change their meaning."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from hydrodask.core.arrays import Array


class Status(IntEnum):
    NOT_COMPUTED = 0
    OK = 1
    NO_DATA = 2
    TOO_SHORT = 3
    FELL_BACK = 4
    NO_SPREAD = 5
    LOW_COVERAGE = 6
    RECENT_GAP = 7
    NORMALLY_DRY = 8
    UNSTABLE = 9

    @property
    def label(self) -> str:
        return self.name.lower()


def flag_attrs(meanings: Iterable[str]) -> dict[str, Any]:
    """Return the CF attributes that give the meanings of the codes 0, 1, 2 and so on."""
    words = [meaning.replace(" ", "_") for meaning in meanings]
    return {"flag_values": list(range(len(words))), "flag_meanings": " ".join(words)}


def status_attrs() -> dict[str, Any]:
    return flag_attrs(status.label for status in Status)


def first_status(*cases: tuple[Any, Status]) -> Array:
    """Give each site the status of the first (condition, status) that holds there, or else OK."""
    conditions = [condition for condition, _ in cases]
    codes = [int(status) for _, status in cases]
    return np.select(conditions, codes, default=int(Status.OK)).astype(np.int8)


def status_labels(codes: Array) -> Array:
    """Turn codes into words such as "too_short"."""
    return np.asarray(np.array([status.label for status in Status], dtype=object)[codes])


def count_statuses(codes: Array) -> dict[str, int]:
    """Count the sites of each status that occurs."""
    counts = np.bincount(np.ravel(codes), minlength=len(Status))
    return {status.label: int(counts[status]) for status in Status if counts[status]}
