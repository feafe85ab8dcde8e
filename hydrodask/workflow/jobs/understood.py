"""What the reader made of the files, in lines that a person can check against what they know."""

import numpy as np
import pandas as pd

from hydrodask.analysis.outlook.issue_date import CountedRecord
from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.periods import MONTHS_A_YEAR, label, to_steps
from hydrodask.core.sites import SiteSeries
from hydrodask.core.totals import to_period
from hydrodask.io.findings import Findings
from hydrodask.io.storage.store import LOADED_BYTES
from hydrodask.workflow.inputs.record import DataFiles

_SHOWN_SITES = 40
_SAMPLED_SITES = 144
_SAMPLED_YEARS = 3


def understood(counted: CountedRecord, findings: Findings) -> list[str]:
    series = counted.series
    facts = _facts(series, findings)
    size = series.data.size
    if series.sites.is_grid:
        facts["cells"] += f", {counted.reporting.max():.0f} with data"
        size = int(counted.reporting.max()) * series.axis.length
    facts["missing"] = f"{size - int(counted.reporting.sum())} of {size} values"
    return _lines(facts, findings)


def tried(source: DataFiles) -> list[str]:
    """The same with no store and no workers, and with each site's mean and gaps."""
    series = source.series
    facts = _facts(series, source.findings)
    sampled = series.sites.is_grid or bool(series.data.chunks and series.data.nbytes > LOADED_BYTES)
    data = (_sample(series) if sampled else series).data.compute(scheduler="synchronous")
    series = SiteSeries.of(data)
    if sampled:
        facts["sample"] = f"{series.sites.size} sites, {series.axis.span}; what follows is of these"
    absent = np.isnan(series.sites.rows(data))
    # A map's empty cells are sea or lie outside it, and are no gaps.
    sites = np.flatnonzero(~absent.all(1) | (not series.sites.is_grid))
    facts["missing"] = f"{absent[sites].sum()} of {absent[sites].size} values"
    if not len(sites):
        facts["missing"] = "every value"
    rows = _site_rows(series, sites, absent, source.options.min_complete)
    return _lines(facts, source.findings) + rows


def _facts(series: SiteSeries, findings: Findings) -> dict[str, str]:
    sites = series.sites
    facts = {topic: listed(texts) for topic, texts in findings.facts.items()}
    if facts["period"] != series.axis.period:
        facts["period"] += f", made into {series.axis.period}s"
    facts.setdefault("units", series.attrs["units"])
    facts["span"] = f"{series.axis.span} ({series.axis.length} {series.axis.period}s)"
    if sites.is_grid:
        facts["cells"] = f"{sites.shape[0]} x {sites.shape[1]}"
    else:
        placed = np.count_nonzero(~np.isnan(sites.positions()[:, 0]))
        facts["stations"] = f"{sites.size} ({placed} with coordinates): {listed(sites.names(), 5)}"
    return facts


def _lines(facts: dict[str, str], findings: Findings) -> list[str]:
    facts = facts | {"traces": "0"}
    notes = list(findings.notes)
    for what, number in findings.counts.items():
        kind, _, fate = what.partition(" ")
        if kind == "traces":
            facts["traces"] = f"{number}, {fate}"
        else:
            notes.append(f"{number} {what}.")
    return [f"{topic.capitalize()}: {text}" for topic, text in facts.items()] + notes


def _sample(series: SiteSeries) -> SiteSeries:
    """Evenly spread sites in the last years, since a map is read whole for any cell of it."""
    sites = series.sites
    most = round(_SAMPLED_SITES ** (1 / len(sites.dims)))
    spread = {
        dim: np.linspace(0, size - 1, min(size, most)).round().astype(int)
        for dim, size in zip(sites.dims, sites.shape, strict=True)
    }
    months = to_steps(series.axis.times, "month")
    recent = int(np.searchsorted(months, months[-1] - MONTHS_A_YEAR * _SAMPLED_YEARS, "right"))
    return SiteSeries.of(series.data.isel(time=slice(recent, None)).isel(spread))


def _site_rows(series: SiteSeries, sites: Array, absent: Array, min_complete: float) -> list[str]:
    if not len(sites):
        return []
    means, texts = _means(series, min_complete)
    most = 6 if series.sites.is_grid else _SHOWN_SITES
    title = "Yearly mean" if series.variable == "rain" else "Mean flow"
    if len(sites) > most:
        # Wrong units and wrong columns show at the two ends.
        known = sites[~np.isnan(means[sites])]
        title += f", at {most} of {len(sites):,} sites"
        title += ", the lowest and the highest" if len(known) else ""
        ranked = known[np.argsort(means[known], kind="stable")]
        ends = [*ranked[: most // 2], *ranked[-(most // 2) :], *np.setdiff1d(sites, known)]
        sites = np.array(list(dict.fromkeys(ends))[:most])
        if unknown := np.count_nonzero(np.isnan(means) & ~absent.all(1)):
            title += f" ({unknown:,} have too few months for one)"
    names = series.sites.names()
    width = max(len(names[site]) for site in sites)
    return [f"{title}:"] + [
        f"  {names[site]:<{width}}  {texts[site]:>9}  {_gaps(series, absent[site])}"
        for site in sites
    ]


def _means(series: SiteSeries, min_complete: float) -> tuple[Array, list[str]]:
    """Rain in a year is the sum of each calendar month's mean, so gaps do not lower it."""
    if series.variable == "flow" or series.axis.period == "year":
        means = pd.DataFrame(series.sites.rows(series.data)).mean(axis=1).to_numpy()
        return means, [_amount(mean, series.attrs["units"]) for mean in means]
    try:
        monthly = to_period(series, "month", min_complete)
    except HydrodaskError:
        return np.full(series.sites.size, np.nan), ["no whole month"] * series.sites.size
    normals = pd.DataFrame(series.sites.rows(monthly).T).groupby(monthly["time"].dt.month.values)
    totals, months = normals.mean().sum().to_numpy(), normals.mean().count().to_numpy()
    texts = [
        _amount(total, "mm") + ("" if count == MONTHS_A_YEAR else f" in {count} of the 12 months")
        if count
        else "no whole month"
        for total, count in zip(totals, months, strict=True)
    ]
    return np.where(months == MONTHS_A_YEAR, totals, np.nan), texts


def _amount(value: float, units: str) -> str:
    if np.isnan(value):
        return "none"
    return f"{value:,.0f} {units}" if abs(value) >= 100 else f"{value:.3g} {units}"


def _gaps(series: SiteSeries, absent: Array) -> str:
    axis, present = series.axis, np.flatnonzero(~absent)
    if not len(present):
        return "no values"
    first, last = (label(axis.start + int(step), axis.period) for step in present[[0, -1]])
    holes = np.diff(present) - 1
    if not holes.any():
        return f"{first} to {last}, no gaps"
    start = label(axis.start + int(present[holes.argmax()]) + 1, axis.period)
    return (
        f"{first} to {last}, {holes.sum():,} missing; longest gap {holes.max():,} "
        f"{axis.period}{'s' * int(holes.max() > 1)}, from {start}"
    )
