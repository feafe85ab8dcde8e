"""People's files into one store."""

from functools import partial

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from hydrodask.core.arrays import Array
from hydrodask.core.errors import listed, warn
from hydrodask.core.periods import label, to_steps
from hydrodask.core.sites import SiteSeries
from hydrodask.io.appending.join import Appended, appended
from hydrodask.io.appending.memory import KEY
from hydrodask.io.appending.scale import out_of_line
from hydrodask.io.export import csv_text, long_table
from hydrodask.io.storage.store import Earlier, open_store
from hydrodask.workflow.inputs.job_inputs import JobInputs
from hydrodask.workflow.jobs.record_loss import loss_on_append, loss_on_replacing
from hydrodask.workflow.jobs.run import Run
from hydrodask.workflow.jobs.staging import DATA_STEP, staged
from hydrodask.workflow.jobs.understood import understood
from hydrodask.workflow.products import Products

_SHOWN_REVISIONS = 10
_TABLED_REVISIONS = 2_000_000


def ingest_job(run: Run, inputs: JobInputs) -> Products:
    counted = staged(run, inputs.data)
    series, summary = counted.series, understood(counted, inputs.data.findings)
    store, files = run.executor.stores[DATA_STEP], {}
    if (stored := inputs.stored) is not None:
        compute = partial(run.executor.values, "compare")
        joined = appended(stored.series, series, stored.place, compute)
        added, revised = _counts(run, joined)
        earlier = Earlier(stored.place, joined.first + np.flatnonzero(added + revised))
        if doubt := out_of_line(joined, compute):
            warn(doubt)
        record = joined.joined.assign_attrs({KEY: series.data.attrs[KEY]})
        store = run.executor.store("append", record.to_dataset(), earlier=earlier)
        changes, revisions = _changes(run, joined, series, added, revised)
        summary += changes
        files = {"revisions.csv": csv_text(revisions)} if len(revisions) else {}
        loss = loss_on_append(stored.place, series.variable, int(revised.sum()) - len(revisions))
    else:
        loss = loss_on_replacing(run, run.destination.record_store(series.variable), series)
    return Products(
        {series.variable: store},
        lambda: _table(open_store(store)),
        files=dict(files),
        optional_files=("revisions.csv",),
        # Only this table has the values that were revised, and the next append replaces it.
        also_kept=tuple(files),
        holds_observations=True,
        observations_lost=loss,
        summary=summary,
    )


def _counts(run: Run, joined: Appended) -> Array:
    """How many values are added, and how many revised, at each step of the new files."""
    counts = [each.sum(each.dims[1:]).data for each in (joined.added, joined.revised)]
    return run.executor.values("compare", xr.DataArray(dask.array.stack(counts)))


def _revisions(run: Run, joined: Appended, steps: Array) -> pd.DataFrame:
    if not len(steps):
        return pd.DataFrame()
    pair = dask.array.stack(
        [each.where(joined.revised)[steps].data for each in (joined.old, joined.new)]
    )
    both = xr.DataArray(
        run.executor.values("compare", xr.DataArray(pair)),
        {"value": ["old", "new"], **joined.old[steps].coords},
        ("value", *joined.old.dims),
    )
    return long_table(both.to_dataset("value"), [*map(str, joined.old.dims[1:]), "time"]).dropna()


def _changes(
    run: Run, joined: Appended, series: SiteSeries, added: Array, revised: Array
) -> tuple[list[str], pd.DataFrame]:
    """Lines that say what the append changed, and a table of the revised values."""
    dims = series.sites.dims
    # On a map, one revised month is a great many values; the table stops at a useful size.
    steps = np.flatnonzero(revised)[-max(_TABLED_REVISIONS // series.sites.size, 1) :]
    table = _revisions(run, joined, steps)
    lines = [f"Appended: {added.sum()} new values, {revised.sum()} revised."]
    if joined.new_stations:
        lines.append(f"New stations: {listed(joined.new_stations)}.")
    for row in table.head(_SHOWN_REVISIONS).itertuples(index=False):
        date = label(int(to_steps(row.time, series.axis.period)), series.axis.period)
        lines.append(
            f"  {', '.join(map(str, row[: len(dims)]))}, {date}: {row.old:g} to {row.new:g}"
        )
    return lines, table


def _table(stored: xr.Dataset) -> pd.DataFrame:
    series = SiteSeries.of(next(iter(stored.data_vars.values())))
    if series.sites.is_grid:
        return long_table(stored, ["time", "lat", "lon"]).dropna()
    table = long_table(stored.reset_coords(drop=True), ["time", "station"])
    wide = table.pivot(index="time", columns="station", values=series.data.name)
    return wide[series.sites.names()].reset_index()
