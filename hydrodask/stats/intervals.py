"""The central intervals that are published and verified, and their quantile levels."""

INTERVALS = (50, 80, 90, 95)
LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
MEDIAN = LEVELS.index(0.5)
"""The index of the median among the levels."""


def interval_places(percent: int) -> tuple[int, int]:
    """Return the indices in LEVELS of the two ends of a central interval, such as the 90% one."""
    step = INTERVALS.index(percent) + 1
    return MEDIAN - step, MEDIAN + step
