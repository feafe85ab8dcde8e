"""The reliability diagram of a hindcast, of a season's outlook, or of an outlook's track record."""

from typing import Literal

import numpy as np
import xarray as xr

from hydrodask.analysis.indices.spi import index_name
from hydrodask.analysis.outlook.season_figures import PREFIX
from hydrodask.analysis.verification.pooled_reliability import pool_tables, pool_track_record
from hydrodask.core.errors import HydrodaskError, listed
from hydrodask.core.options import require_choice
from hydrodask.core.periods import to_steps
from hydrodask.core.windows import Window
from hydrodask.reports.language.words import Words
from hydrodask.reports.plots.figure import Figure, lay_out
from hydrodask.reports.reliability_chart import FEWEST_JOINED, reliability_chart, table_curves

Event = Literal["drought", "terciles"]
_HEADLINE = 3
"""Of several leads or scales, the one that is nearest to this is drawn."""
_TERCILES = "tercile_"
_TRACK_RECORD = "past_chance"
_SOURCES = {"reliability_cases", "tercile_reliability_cases", _TRACK_RECORD}
"""A hindcast, a season's outlook and an outlook each have at least one of these variables."""


def reliability_figure(result: xr.Dataset, event: Event | None, say: Words) -> Figure:
    """Draw an event's reliability over all the result's sites."""
    if not isinstance(result, xr.Dataset) or _SOURCES.isdisjoint(result):
        raise HydrodaskError(
            "A reliability diagram is drawn from what hydrodask.hindcast, season_outlook or "
            "outlook returns. Give that whole Dataset."
        )
    _require_all_issue_dates(result)
    _require_all_chances(result)
    result = _choose_window(_choose_only(result, "model"))
    has_drought = _TRACK_RECORD in result or _index_scale(result) is not None
    if event is None:
        asks_for_terciles = _is_selected(result, "season") or _is_selected(result, "tercile")
        event = "drought" if has_drought and not asks_for_terciles else "terciles"
    require_choice("event", event, Event)

    if event == "terciles":
        subject, table = _tercile_table(result, say)
    elif has_drought:
        subject, table = _drought_table(result, say)
    else:
        raise HydrodaskError(
            'Drought is verified only for an index, such as the target "spi3" of a hindcast. '
            'Select one, or draw event="terciles".'
        )
    curves = table_curves(table)
    count = int(max(curve.cases.sum() for curve in curves.values()))
    if not count:
        raise HydrodaskError(
            "No past forecast could be checked. An outlook needs track_record=True and a record "
            "of about 20 years, and a season that is normally dry is not verified."
        )
    if "model" in result.coords:
        subject = f"{result['model'].item()}, {subject}"
    chart = reliability_chart(say, say(f"plots.reliability.{event}", subject=subject), curves)
    note = say("plots.reliability.note", count=count, fewest=FEWEST_JOINED)
    return lay_out(chart.__html__(), [note])


def _require_all_issue_dates(result: xr.Dataset) -> None:
    """Refuse a selection of a hindcast's dates or months, which leaves its tables as they were."""
    if not {"issue", "issue_month", "cases"} <= set(result.variables):
        return
    has_other_months = set(np.ravel(result["issue_month"])) != set(
        np.ravel(result["issue"].dt.month)
    )
    if has_other_months or result["cases"].max() > result["issue"].size:
        raise HydrodaskError(
            "A hindcast's reliability covers all its issue dates, whichever you select. For one "
            'month of issue, make a hindcast of that month, as with start="2002-10", every=12.'
        )


def _require_all_chances(result: xr.Dataset) -> None:
    if _is_selected(result, "tenth") or _is_selected(result, "severity"):
        raise HydrodaskError(
            "A reliability diagram covers all the chances, and its drought is an index at or below "
            "-1. Give the result before you select a 'tenth' or a 'severity'."
        )


def _is_selected(result: xr.Dataset, dim: str) -> bool:
    """Whether one label was selected, which leaves a coordinate with no dimension."""
    return dim in result.coords and dim not in result.dims


def _choose_only(result: xr.Dataset, dim: str) -> xr.Dataset:
    """Select the one label of a dimension, or ask the user to choose among several."""
    if dim not in result.dims:
        return result
    labels = result[dim].values.tolist()
    if len(labels) > 1:
        raise HydrodaskError(
            f"The result has several values of '{dim}': {listed(labels)}. Choose one, as in "
            f"result.sel({dim}={labels[0]!r})."
        )
    return result.isel({dim: 0})


def _choose_window(result: xr.Dataset) -> xr.Dataset:
    """Select a target, a scale and a lead, wherever the user has left several."""
    for dim in ("scale", "lead"):
        if dim in result.dims:
            result = result.isel({dim: np.abs(result[dim].values - _HEADLINE).argmin()})
    if "target" in result.dims:
        # The targets end with the total, and then the indices.
        targets = result["target"].values.tolist()
        headline = f"spi{_HEADLINE}"
        result = result.sel(target=headline if headline in targets else targets[-1])
    return result


def _index_scale(hindcast: xr.Dataset) -> int | None:
    """Return the scale of the target that was selected, or None if it is no index."""
    target = str(hindcast["target"].item()) if "target" in hindcast.coords else ""
    return int(target.removeprefix("spi")) if target.startswith("spi") else None


def _describe_target(hindcast: xr.Dataset, say: Words) -> str:
    scale = _index_scale(hindcast)
    lead = int(hindcast["lead"])
    if scale is None:
        return say(f"plots.targets.{hindcast['target'].item()}", lead=lead)
    index = index_name(hindcast.attrs.get("variable", "rain"))
    return say("plots.targets.index", index=f"{index}-{scale}", lead=lead)


def _drought_table(result: xr.Dataset, say: Words) -> tuple[str, xr.Dataset]:
    """Return the words for what was forecast, and its pooled table."""
    if _TRACK_RECORD not in result:
        return _describe_target(result, say), pool_tables(result, prefix="")
    index = f"SPI-{int(result['scale'])}"
    subject = say("plots.targets.index", index=index, lead=int(result["lead"]))
    return subject, pool_track_record(result)


def _tercile_table(result: xr.Dataset, say: Words) -> tuple[str, xr.Dataset]:
    """Return the words for what was forecast, and its pooled table."""
    prefix = PREFIX + _TERCILES if _TRACK_RECORD in result else _TERCILES
    if f"{prefix}reliability_cases" not in result:
        raise HydrodaskError(
            "The result has no scores for terciles. Make it again; an outlook needs seasons, as "
            'in seasons="DJF".'
        )
    if "target" in result.coords:
        return _describe_target(result, say), pool_tables(result, prefix)
    result = _choose_only(result, "season")
    issued = Window.single(int(to_steps(np.datetime64(result.attrs["issued"]), "month")), "month")
    subject = say(
        "plots.reliability.season", season=result["season"].item(), month=say.short_start(issued)
    )
    return subject, pool_tables(result, prefix)
