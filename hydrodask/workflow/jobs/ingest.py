"""People's files into one store."""

from typing import Any

import numpy as np
import xarray as xr

from hydrodask.core.errors import listed
from hydrodask.core.sites import Series
from hydrodask.io.export import long_table
from hydrodask.io.store import open_store
from hydrodask.workflow.inputs import Inputs
from hydrodask.workflow.run import Products, Run


def ingest_job(run: Run, inputs: Inputs) -> Products:
    series, summary = inputs.stored, _understood(inputs)
    store = inputs.store
    return Products({series.variable: store}, lambda: _table(open_store(store)), summary=summary)


def _understood(inputs: Inputs) -> list[str]:
    series, findings = inputs.stored, inputs.findings
    sites, present = series.sites, int(inputs.reporting.sum())
    facts = {topic: listed(texts) for topic, texts in findings.facts.items()}
    if facts["period"] != series.axis.period:
        facts["period"] += f", made into {series.axis.period}s"
    facts.setdefault("units", series.attrs["units"])
    facts["span"] = f"{series.axis.span} ({series.axis.length} {series.axis.period}s)"
    if sites.is_grid:
        facts["cells"] = (
            f"{sites.shape[0]} x {sites.shape[1]}, {inputs.reporting.max():.0f} with data"
        )
        size = int(inputs.reporting.max()) * series.axis.length
    else:
        placed = np.count_nonzero(~np.isnan(sites.positions()[:, 0]))
        facts["stations"] = f"{sites.size} ({placed} with coordinates): {listed(sites.names(), 5)}"
        size = series.data.size
    facts["missing"] = f"{size - present} of {size} values"
    facts["traces"] = "0"
    for what, number in findings.counts.items():
        kind, _, fate = what.partition(" ")
        if kind == "traces":
            facts["traces"] = f"{number}, {fate}"
        else:
            findings.note(f"{number} {what}.")
    return [f"{topic.capitalize()}: {text}" for topic, text in facts.items()] + findings.notes


def _table(stored: xr.Dataset) -> Any:
    series = Series.of(next(iter(stored.data_vars.values())))
    if series.sites.is_grid:
        return long_table(stored, ["time", "lat", "lon"]).dropna()
    table = long_table(stored.reset_coords(drop=True), ["time", "station"])
    wide = table.pivot(index="time", columns="station", values=series.data.name)
    return wide[series.sites.names()].reset_index()
