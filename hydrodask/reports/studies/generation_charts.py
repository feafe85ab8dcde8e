"""The charts that set synthetic records beside the real one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hydrodask.analysis.records.generation_study import GenerationStudy, Records
from hydrodask.analysis.records.site_sample import SITE_NUMBER
from hydrodask.analysis.records.validation import RUN_YEARS
from hydrodask.analysis.records.worst_droughts import YIELDS
from hydrodask.core.arrays import Array, Arrays, count_present
from hydrodask.core.periods import MONTHS_A_YEAR, PER_YEAR
from hydrodask.reports.chart import INK, PALE_BLUE, Chart, axis_limits
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.record_rows import model_colours
from hydrodask.reports.time_axes import month_letters

_CHARTED_BY_SEASON = ("mean", "sd", "skewness", "lag_one", "dependable_80")
_YEARS_OF_PERIODS = 10
_YEARS_OF_DAYS = 3


@dataclass(frozen=True)
class GenerationCharts:
    """Draws the charts, in which each model has one colour and the record is black."""

    say: Words
    studies: Mapping[str, GenerationStudy]
    units: str

    def between_sites(self) -> list[Chart]:
        pairs = {name: study.between_sites[:, :2] for name, study in self.studies.items()}
        if not any(count_present(values, axis=None) for values in pairs.values()):
            return []
        limits = axis_limits(*pairs.values(), 0, 1)
        chart = self._chart("between_sites", limits, limits)
        chart.axes(number=self.say.tick)
        chart.diagonal()
        for name, values in pairs.items():
            chart.dots(values[:, 0], values[:, 1], self._colour(name), name, size=4)
        return [chart]

    def records(self, row: int) -> list[Chart]:
        """Chart each model's first synthetic record beside the real one, at one charted site."""
        charts = []
        for name, study in self.studies.items():
            recorded = study.recorded
            synthetic = study.first_member
            if np.isnan(synthetic.values[row]).all():
                continue
            real_years = _trim_gaps(recorded.annual[row])
            synthetic_years = synthetic.annual[row, : len(real_years)]
            charts.append(self._side_by_side("annual", name, real_years, synthetic_years, 1))
            if recorded.axis.period != "year":
                real = _last_years(recorded, row)
                steps = PER_YEAR[recorded.axis.period]
                first = synthetic.values[row, : len(real)]
                charts.append(self._side_by_side("periods", name, real, first, steps))
        return charts

    def statistics(self, site: int) -> list[Chart]:
        """Chart the seasonal statistics, storage and return periods of the site of this number."""
        charts = []
        for statistic in _CHARTED_BY_SEASON:
            by_model = self._values(statistic, site)
            if by_model and next(iter(by_model.values())).shape[-1] > 1:
                charts.append(self._seasonal(statistic, by_model))
        charts += [self._storage(*item) for item in self._values("storage", site).items()]
        return_periods = self._values("return_period", site)
        if return_periods:
            charts.append(self._return_periods(return_periods))
        return charts

    def _values(self, variable: str, site: int) -> Arrays:
        """Return a variable of the validation at one site, for each model that has values of it."""
        by_model = {}
        for name, study in self.studies.items():
            if variable in study.validation:
                values = study.validation[variable].sel({SITE_NUMBER: site}).values
                if count_present(values[1:], axis=None):
                    by_model[name] = values
        return by_model

    def _colour(self, name: str) -> str:
        return model_colours(list(self.studies))[name]

    def _chart(
        self,
        key: str,
        x_limits: tuple[float, float],
        y_limits: tuple[float, float],
        model: str = "",
    ) -> Chart:
        title = self.say(f"generation.charts.{key}", units=self.units, model=model)
        return Chart(title, x_limits, y_limits)

    def _side_by_side(
        self, key: str, name: str, real: Array, synthetic: Array, steps_per_year: int
    ) -> Chart:
        """Chart the real values and then the synthetic ones, on one axis of years."""
        years = np.arange(len(real) + len(synthetic)) / steps_per_year
        x_limits = (0, max(len(years), 1) / steps_per_year)
        chart = self._chart(key, x_limits, axis_limits(real, synthetic, zero=True), name)
        chart.axes(number=self.say.tick)
        chart.line(years[: len(real)], real, INK, self.say("generation.sources.recorded"), width=1)
        chart.line(years[len(real) :], synthetic, self._colour(name), name, width=1)
        return chart

    def _seasonal(self, statistic: str, by_model: Arrays) -> Chart:
        """Chart one statistic, from each model's values on (source, season)."""
        recorded = next(iter(by_model.values()))[0]
        seasons = np.arange(len(recorded)) + 1
        y_limits = axis_limits(*by_model.values(), zero=True)
        chart = self._chart(statistic, (0.5, len(seasons) + 0.5), y_limits)
        labels = month_letters(self.say) if len(seasons) == MONTHS_A_YEAR else None
        chart.axes(x_labels=labels, number=self.say.tick)
        for name, (_, generated) in by_model.items():
            chart.line(seasons, generated, self._colour(name), name)
            chart.dots(seasons, generated, self._colour(name), size=3)
        chart.dots(seasons, recorded, INK, self.say("generation.sources.recorded"))
        return chart

    def _storage(self, name: str, storage: Array) -> Chart:
        say = self.say
        recorded, low, median, high = storage
        chart = self._chart("storage", axis_limits(YIELDS), axis_limits(storage, zero=True), name)
        chart.axes([(share, say.percent(share)) for share in YIELDS.tolist()], number=say.tick)
        if count_present(low):
            chart.band(YIELDS, low, high, PALE_BLUE, say("generation.charts.range"))
        chart.line(YIELDS, median, self._colour(name), say("generation.charts.median"))
        chart.dots(YIELDS, recorded, INK, say("generation.sources.recorded"))
        return chart

    def _return_periods(self, by_model: Arrays) -> Chart:
        """Chart return periods on (source, length of run), on a log axis to at least 100 years."""
        say = self.say
        logs = {name: np.log10(values) for name, values in by_model.items()}
        _, highest = axis_limits(*logs.values())
        top = max(int(np.ceil(highest)), 2)
        chart = self._chart("return_period", (0.5, RUN_YEARS[-1] + 0.5), (0, top))
        chart.axes(
            x_labels=[(years, str(years)) for years in RUN_YEARS.tolist()],
            y_labels=[(power, say.number(10**power)) for power in range(top + 1)],
        )
        for name, (_, generated) in logs.items():
            chart.line(RUN_YEARS, generated, self._colour(name), name)
        recorded, _ = next(iter(logs.values()))
        chart.dots(RUN_YEARS, recorded, INK, say("generation.sources.recorded"))
        return chart


def _trim_gaps(values: Array) -> Array:
    """Drop the gaps before the first value and after the last."""
    present = np.flatnonzero(~np.isnan(values))
    return values[present[0] : present[-1] + 1] if len(present) else values[:0]


def _last_years(records: Records, row: int) -> Array:
    """Return the values of a site's last few calendar years, up to its last value."""
    values = records.values[row]
    years = records.axis.years
    count = _YEARS_OF_DAYS if records.axis.period == "day" else _YEARS_OF_PERIODS
    last_year = years[~np.isnan(values)][-1]
    return np.asarray(values[(years > last_year - count) & (years <= last_year)])
