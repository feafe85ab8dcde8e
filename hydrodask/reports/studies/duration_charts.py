"""The charts of one site's flow-duration curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from hydrodask.analysis.records.flow_duration import DEPENDABLE
from hydrodask.core.arrays import Array
from hydrodask.core.options import Period
from hydrodask.core.periods import CYCLE, MONTHS_A_YEAR
from hydrodask.reports.chart import (
    BLUE,
    BROWN,
    MUTED,
    PALE_BLUE,
    SERIES,
    Chart,
    axis_limits,
    round_ticks,
)
from hydrodask.reports.language.words import Words
from hydrodask.reports.time_axes import month_letters, month_names

PLANNING = 80
"""The exceedance on which irrigation is planned."""
_NUMERALS = ("I", "II", "III")
_COLOURS = {50: MUTED, 80: BLUE, 90: SERIES[4], 95: BROWN}
_MOST_TICKS = 7
# A logarithmic axis that spans fewer powers of ten than this gets evenly spaced values as ticks.
_FEWEST_DECADES = 0.7
# A label outside these sizes is too wide for the margin, unless it is written as a power of ten.
_PLAIN_SIZES = (1e-3, 1e5)
# A range may reach far beyond the curve, and gets no more of a logarithmic axis than this factor.
_MOST_RANGE_SHOWN = 3


def season_names(say: Words, by: Period) -> list[str]:
    """Name the periods of the year, such as "Jan", or "Jan I" and "Jan II"."""
    parts = CYCLE[by] // MONTHS_A_YEAR
    if parts <= 1:
        return month_names(say) if parts else []
    return [f"{month} {numeral}" for month in month_names(say) for numeral in _NUMERALS[:parts]]


@dataclass(frozen=True)
class DurationCharts:
    """Draws from the result of `flow_duration` at one site."""

    say: Words
    curves: xr.Dataset
    site: str = ""
    """The name with which the titles start, if any."""

    def curve(self) -> Chart:
        """Chart the year's curve, or that of the season if just one has been selected."""
        say = self.say
        curves = self.curves
        prefix = ""
        when = say("duration.whole_year")
        if "season" in curves.coords and "season" not in curves.dims:
            prefix = "seasonal_"
            when = season_names(say, curves.attrs["by"])[int(curves["season"]) - 1]
        exceedance = curves["exceedance"].values
        flow, low, high = (curves[f"{prefix}flow{end}"].values for end in ("", "_low", "_high"))
        is_logarithmic = bool((flow > 0).any() and not (flow < 0).any())
        scale = _FlowScale.fit(is_logarithmic, flow, [low, high])
        chart = Chart(self._title("curve", when=when), (0, 100), scale.limits)
        percents = [(x, say.percent_sign(x)) for x in range(0, 100, 20)]
        chart.axes(percents, scale.labels(say))
        if not np.isnan(low).all():
            chart.band(exceedance, scale.edge(low), scale.edge(high), PALE_BLUE, self._range_name)
        chart.line(exceedance, scale.place(flow), BLUE, say("duration.charts.exceeded"))
        is_marked = np.isin(exceedance, DEPENDABLE) & ~np.isnan(scale.place(flow))
        if is_marked.any():
            names = ", ".join(f"Q{percent}" for percent in exceedance[is_marked])
            chart.dots(exceedance[is_marked], scale.place(flow)[is_marked], BLUE, names)
        zero_share = float(curves[f"{prefix}zero_share"])
        if zero_share > 0:
            name = say("duration.charts.dry", share=say.share(zero_share))
            negative_share = 0 if prefix else float(curves["negative_share"])
            dry = 100 * (1 - negative_share - np.array([zero_share, 0]))
            chart.line(dry, scale.edge(np.zeros(1)), BROWN, name, width=4)
        return chart

    def seasons(self) -> Chart:
        """Chart the dependable flows of each period, with the range of Q80."""
        say = self.say
        flows = self.curves["seasonal_flow"].sel(exceedance=list(DEPENDABLE))
        planning = self.curves.sel(exceedance=PLANNING)
        low = planning["seasonal_flow_low"].values
        high = planning["seasonal_flow_high"].values
        is_logarithmic = bool((flows > 0).any() and not (flows <= 0).any())
        scale = _FlowScale.fit(is_logarithmic, flows.values, [low, high])
        chart = Chart(self._title("seasons"), (0.5, MONTHS_A_YEAR + 0.5), scale.limits)
        chart.axes(month_letters(say), scale.labels(say))
        parts = CYCLE[self.curves.attrs["by"]] / MONTHS_A_YEAR
        months = 0.5 + (self.curves["season"].values - 0.5) / parts
        if not np.isnan(low).all():
            name = f"Q{PLANNING}, {self._range_name}"
            chart.band(months, scale.edge(low), scale.edge(high), PALE_BLUE, name)
        for exceedance in DEPENDABLE:
            places = scale.place(flows.sel(exceedance=exceedance).values)
            if not np.isnan(places).all():
                width = 2.2 if exceedance == PLANNING else 1.1
                chart.line(months, places, _COLOURS[exceedance], f"Q{exceedance}", width=width)
                # A period between two gaps has no line.
                chart.dots(months, places, _COLOURS[exceedance], size=width + 1.5)
        return chart

    @property
    def _range_name(self) -> str:
        return self.say("duration.charts.range")

    def _title(self, key: str, **values: str) -> str:
        say = self.say
        flows = say(f"duration.flows.{self.curves.attrs['period']}")
        title = say(f"duration.charts.{key}", flows=flows, **values)
        if units := self.curves["flow"].attrs.get("units"):
            title += f", {say.units(units)}"
        return f"{self.site}: {title}" if self.site else title[0].upper() + title[1:]


@dataclass(frozen=True)
class _FlowScale:
    """The axis of flow. On a logarithmic one, a flow's place is its logarithm."""

    is_logarithmic: bool
    limits: tuple[float, float]

    @classmethod
    def fit(cls, is_logarithmic: bool, flows: Array, ranges: Sequence[Array]) -> "_FlowScale":
        """Make an axis that holds the flows, and as much of their ranges as leaves them legible."""
        if not is_logarithmic:
            return cls(False, axis_limits(flows, *ranges, zero=True))
        positive = flows[flows > 0]
        least = positive.min() / _MOST_RANGE_SHOWN
        most = positive.max() * _MOST_RANGE_SHOWN
        shown = np.clip(ranges, least, most)
        return cls(True, axis_limits(np.log10(positive), np.log10(shown)))

    def place(self, flows: Array) -> Array:
        """Return where flows lie on the axis. A logarithmic one has no place for zero."""
        if not self.is_logarithmic:
            return flows
        return np.asarray(np.log10(np.where(flows > 0, flows, np.nan)))

    def edge(self, flows: Array) -> Array:
        """As `place`, but a flow that is below the axis lies at its foot."""
        return self.place(np.maximum(flows, 10 ** self.limits[0]) if self.is_logarithmic else flows)

    def labels(self, say: Words) -> list[tuple[float, str]]:
        ticks = self._logarithmic_ticks() if self.is_logarithmic else round_ticks(*self.limits)
        sizes = np.abs(ticks[ticks != 0])
        is_plain = ((sizes >= _PLAIN_SIZES[0]) & (sizes < _PLAIN_SIZES[1])).all()
        texts = [say.tick(tick) if is_plain else _as_power(say, tick) for tick in ticks.tolist()]
        return list(zip(self.place(ticks).tolist(), texts, strict=True))

    def _logarithmic_ticks(self) -> Array:
        low, high = self.limits
        if high - low < _FEWEST_DECADES:
            ticks = round_ticks(10**low, 10**high)
            return np.asarray(ticks[ticks > 0])
        powers = 10.0 ** np.arange(math.floor(low), math.ceil(high) + 1)
        for factors in ((1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
            ticks = np.outer(powers, factors).ravel()
            ticks = ticks[(ticks >= 10**low) & (ticks <= 10**high)]
            if len(ticks) <= _MOST_TICKS:
                break
        return np.asarray(ticks[:: math.ceil(len(ticks) / _MOST_TICKS)])


def _as_power(say: Words, tick: float) -> str:
    """Write a number such as 500,000 as 5e5."""
    if not tick:
        return say.tick(tick)
    digits, power = f"{tick:.2e}".split("e")
    return f"{say.tick(float(digits))}e{int(power)}"
