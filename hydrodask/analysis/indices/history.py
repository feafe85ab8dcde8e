"""What the history of a drought index shows: its classes, its droughts and its calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from hydrodask.analysis.indices.events import droughts, event_columns
from hydrodask.analysis.indices.protocol import IndexPlan
from hydrodask.analysis.indices.spi import calibrate
from hydrodask.analysis.indices.spi_fit import CLASS_BREAKS, CLASSES, SpiMethod, classify_spi
from hydrodask.core.arrays import Array, copy_gaps, count_present
from hydrodask.core.execution import Executor
from hydrodask.core.sites import SiteSeries
from hydrodask.core.status import Status, status_labels

INDEX_DECIMALS = 6
"""The decimals to which a table gives an index."""
NORMALLY_DRY = Status.NORMALLY_DRY.label
_STEP = "report"


def class_codes(scores: Array, normally_dry: Array | bool, method: SpiMethod) -> Array:
    """Return each score's entry in CLASSES, or NORMALLY_DRY, or None where it is missing.

    A score is classed as a table shows it, so one that rounds to a break is on that break.

    In a normally dry season no score can reach -1, so "near normal" would be a false all-clear.
    Wet classes stand there, unless the rule for zeros lets a period with no rain reach them.
    """
    classes = _classes_as_shown(scores)
    says_nothing = (classes == CLASSES.index("near_normal")) | (method.zeros == "classic")
    codes = np.array(CLASSES, dtype=object)[classes]
    codes[normally_dry & says_nothing] = NORMALLY_DRY
    codes[np.isnan(scores)] = None
    return np.asarray(codes)


def class_probabilities() -> Array:
    """Return the standard normal probability of each of CLASSES."""
    breaks = np.array(CLASS_BREAKS)
    edges = np.r_[-np.inf, -breaks[::-1], breaks, np.inf]
    return np.asarray(np.diff(special.ndtr(edges)))


def spread_sites(status: Array, count: int) -> Array:
    """Choose up to `count` site numbers, evenly through those that have an index at every scale.

    `status` is on (site, scale). If no site has that, the choice is among those with any data.
    """
    eligible = np.flatnonzero((status == Status.OK).all(axis=1))
    if not len(eligible):
        eligible = np.flatnonzero((status != Status.NO_DATA).any(axis=1))
    if len(eligible) <= count:
        return eligible
    middles = (np.arange(count) + 0.5) * len(eligible) / count
    return np.asarray(eligible[middles.astype(int)])


@dataclass(frozen=True)
class IndexHistory:
    """An index at some of a record's sites, in memory.

    The index of each of its tables is the site's row in these arrays.
    """

    name: str
    series: SiteSeries
    """The whole record from which the index was made."""
    method: SpiMethod
    scales: Sequence[int]
    chosen: Array
    """The numbers of the sites that the arrays hold."""
    values: Array
    """(site, time): what is summed and scored."""
    scores: Array
    """(site, scale, time)"""
    normally_dry: Array
    """(site, scale, time)"""
    status: Array
    """(site, scale)"""

    @classmethod
    def gather(
        cls, name: str, planned: IndexPlan, result: xr.Dataset, chosen: Array, executor: Executor
    ) -> "IndexHistory":
        """Bring the chosen sites of an index's result, and of its record, into memory."""
        sites = planned.series.sites

        def rows(data: xr.DataArray) -> Array:
            return executor.rows(_STEP, xr.DataArray(data.variable), sites, chosen)

        scores = rows(result[name])
        normally_dry = np.zeros(scores.shape, bool)
        if "normally_dry" in result:
            normally_dry = rows(result["normally_dry"]).astype(bool)
        return cls(
            name=name,
            series=planned.series,
            method=planned.method,
            scales=result["scale"].values.tolist(),
            chosen=chosen,
            values=rows(planned.series.data),
            scores=scores,
            normally_dry=normally_dry,
            status=rows(result[f"{name}_status"]),
        )

    @cached_property
    def droughts(self) -> list[dict[str, Array]]:
        """The runs of `events.droughts` at each scale."""
        return [droughts(self.scores[:, index]) for index in range(len(self.scales))]

    def drought_table(self) -> pd.DataFrame:
        """Return a row for each drought, scale by scale."""
        tables = []
        for scale, runs in zip(self.scales, self.droughts, strict=True):
            columns = event_columns(runs, self.series.axis) | {"scale": scale}
            tables.append(self._table(runs["site"], columns))
        return pd.concat(tables).round({"severity": 3, "peak": 3})

    def summary_table(self) -> pd.DataFrame:
        """Return a row for each site and scale: its droughts in brief, and its last value."""
        rows = np.arange(len(self.chosen))
        tables = []
        for index, scale in enumerate(self.scales):
            runs = self.droughts[index]
            scores = self.scores[:, index]
            periods = count_present(scores)
            durations = pd.Series(runs["end"] - runs["start"] + 1).groupby(runs["site"])
            severities = pd.Series(runs["severity"]).groupby(runs["site"])
            counts = np.bincount(runs["site"], minlength=len(rows))
            columns = {
                "scale": scale,
                "status": status_labels(self.status[:, index]),
                "periods": periods,
                "droughts": pd.array(np.where(periods > 0, counts, np.nan), "Int64"),
                "longest": pd.array(durations.max().reindex(rows), "Int64"),
                "greatest_severity": severities.max().reindex(rows).round(3).to_numpy(),
                "lowest": np.fmin.reduce(scores, axis=1).round(INDEX_DECIMALS),
                "last": scores[:, -1].round(INDEX_DECIMALS),
                "class": class_codes(scores[:, -1], self.normally_dry[:, index, -1], self.method),
            }
            tables.append(self._table(rows, columns))
        return _site_by_site(tables)

    def class_table(self) -> pd.DataFrame:
        """Return how many periods fell in each class, and how many a normal index would put there.

        Normally dry seasons cannot reach the dry classes, so their periods are counted apart.
        """
        tables = []
        for index, scale in enumerate(self.scales):
            scores = self.scores[:, index]
            rows = np.flatnonzero(count_present(scores) > 0)
            is_present = ~np.isnan(scores[rows])
            is_set_apart = is_present & self.normally_dry[rows, index]
            is_counted = is_present & ~is_set_apart
            classes = _classes_as_shown(scores[rows])
            periods = is_counted.sum(axis=1)

            observed = {"scale": scale, "frequency": "observed", "periods": periods}
            expected = observed | {"frequency": "expected"}
            for number, probability in enumerate(class_probabilities()):
                observed[CLASSES[number]] = (is_counted & (classes == number)).sum(axis=1)
                expected[CLASSES[number]] = np.rint(periods * probability).astype(int)
            observed[NORMALLY_DRY] = pd.array(is_set_apart.sum(axis=1), "Int64")
            tables += [self._table(rows, observed), self._table(rows, expected)]
        return _site_by_site(tables)

    def parameter_table(self) -> pd.DataFrame:
        """Return the distribution that was fitted to each season that a site records."""
        has_location = self.method.balance or self.method.distribution == "pearson3"
        tables = []
        for scale in self.scales:
            _, fit = calibrate(self.values, self.series.axis, scale, self.method)
            parameters = {
                "mean": fit.normal,
                "shape": fit.shape,
                "scale_parameter": copy_gaps(fit.scale, fit.shape),
            }
            if has_location:
                parameters["location"] = copy_gaps(fit.location, fit.shape)
            if not self.method.balance:
                parameters["zero_probability"] = copy_gaps(fit.dry_share, fit.zero_score)
                parameters["zero_score"] = fit.zero_score

            rows, seasons = np.nonzero(fit.size > 0)
            columns = {
                "scale": scale,
                "season": seasons + 1,
                "years": fit.size[rows, seasons].astype(int),
            }
            for name, values in parameters.items():
                columns[name] = values[rows, seasons].round(INDEX_DECIMALS)
            tables.append(self._table(rows, columns))
        return _site_by_site(tables)

    @cached_property
    def _site_keys(self) -> dict[str, Array]:
        sites = self.series.sites
        return {name: sites.flat(name)[self.chosen] for name in sites.key_names}

    def _table(self, rows: Array, columns: Mapping[str, object]) -> pd.DataFrame:
        """Make a table of these columns, after those that say which site each row is of."""
        keys = {name: labels[rows] for name, labels in self._site_keys.items()}
        return pd.DataFrame({**keys, **columns}, index=rows)


def _classes_as_shown(scores: Array) -> Array:
    return classify_spi(np.round(scores, INDEX_DECIMALS))


def _site_by_site(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables).sort_index(kind="stable")
