"""Sets aside the keys of [spi] that a forecast or a hindcast has no use for."""

from dataclasses import replace

from hydrodask.analysis.indices.spi import can_have_index
from hydrodask.analysis.indices.spi_fit import FEWEST_VALUES
from hydrodask.core.periods import TimeAxis
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.usage import set_aside


def without_impossible_index(run: Run, axis: TimeAxis) -> Run:
    """Set aside all of [spi] if the record is of days, and too short for an index."""
    if can_have_index(axis):
        return run
    reason = f"of no use on days that cover only {axis.span}"
    remedy = f"An index needs {FEWEST_VALUES} years of record."
    return without_spi_keys(run, run.job.spi.changed, reason, remedy)


def without_spi_keys(run: Run, keys: set[str], reason: str, remedy: str) -> Run:
    """Set aside those of these keys that are not at their defaults."""
    paths = [f"spi.{key}" for key in sorted(keys & run.job.spi.changed)]
    return replace(run, job=set_aside(run.job, paths, reason, run.destination.to_file, remedy))
