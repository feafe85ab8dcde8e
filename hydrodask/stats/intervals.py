"""The central intervals that are published and verified, and their quantile levels."""

INTERVALS = (50, 80, 90, 95)
QUANTILE_LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)
MEDIAN = QUANTILE_LEVELS.index(0.5)
"""The index of the median among the levels."""


def interval_indices(percent: int) -> tuple[int, int]:
    """Return where the two ends of a central interval stand in QUANTILE_LEVELS."""
    step = INTERVALS.index(percent) + 1
    return MEDIAN - step, MEDIAN + step
