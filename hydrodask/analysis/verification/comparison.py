"""Several models' hindcasts, pooled over the sites: their ranking, skill and triggers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from hydrodask.analysis.verification.design import TRIGGER_CHANCE_FIELDS, Cases, Targets
from hydrodask.analysis.verification.pools import pools_at
from hydrodask.analysis.verification.ranking import bootstrap_blocks, pooled, pooled_band, ranking
from hydrodask.analysis.verification.triggers import COUNTS, PastSeason, with_rates
from hydrodask.core.arrays import Array
from hydrodask.core.periods import calendar_months, to_steps

ALL_MONTHS = 0


@dataclass(frozen=True)
class Comparison:
    cases: Mapping[str, Cases]
    """By model. All have the same sites, targets and dates."""
    issues: Array
    """The issue dates."""
    positions: Array
    """Latitude and longitude of each site that has cases here."""

    @property
    def targets(self) -> Targets:
        return next(iter(self.cases.values())).targets

    @cached_property
    def ranks(self) -> pd.DataFrame:
        """By each period's own value, over all leads."""
        values = {model: cases.select(self.targets.value) for model, cases in self.cases.items()}
        return ranking(values, bootstrap_blocks(self.issues))

    @cached_property
    def skills(self) -> pd.DataFrame:
        """Pooled skill and its band by model, target, lead and issue month."""
        months = self._issue_months
        blocks = bootstrap_blocks(self.issues)
        rows = []
        for model, cases in self.cases.items():
            for target, lead in product(self.targets.names, cases.leads):
                fields = cases.select(target, lead)
                for month in (ALL_MONTHS, *np.unique(months)):
                    dates = (months == month) | (month == ALL_MONTHS)
                    chosen = {name: values[..., dates] for name, values in fields.items()}
                    low, high = pooled_band(chosen, blocks[dates])
                    keys = {"model": model, "target": target, "lead": lead, "issue_month": month}
                    scores = {name: value.item() for name, value in pooled(chosen).items()}
                    rows.append(keys | scores | {"crpss_low": low, "crpss_high": high})
        table = pd.DataFrame(rows)
        return table[table["cases"] > 0]

    @cached_property
    def trigger_choices(self) -> pd.DataFrame:
        """Each choice of trigger by model, SPI, lead and issue month."""
        months = self._issue_months
        years = self.issues.astype("datetime64[Y]")
        pools = pools_at(self.positions)
        tables = []
        for model, cases in self.cases.items():
            for target, lead in product(self.targets.indices, cases.leads):
                fields = cases.select(target, lead)
                chances = np.stack([fields[name] for name in TRIGGER_CHANCE_FIELDS])
                for month in np.unique(months):
                    dates = months == month
                    spi = fields["trigger_observed"][:, dates]
                    table = PastSeason(chances[..., dates], spi, years[dates], pools).choices()
                    keys = {"model": model, "target": target, "lead": lead, "issue_month": month}
                    if len(table):
                        tables.append(pd.DataFrame(keys, table.index).join(table))
        return _with_whole_year(pd.concat(tables)) if tables else pd.DataFrame()

    @property
    def _issue_months(self) -> Array:
        return calendar_months(to_steps(self.issues, "day"), "day")


def _with_whole_year(monthly: pd.DataFrame) -> pd.DataFrame:
    """A threshold holds for one season, so the whole year has only their range."""
    choice = ["model", "target", "lead", "severity", "one_year_in"]
    totals = dict.fromkeys(["cases", *COUNTS, "caught_at_random"], "sum")
    totals |= {"threshold_low": "min", "threshold_high": "max"}
    whole = monthly.groupby(choice, sort=False).agg(totals).reset_index()
    whole = with_rates(whole.assign(issue_month=ALL_MONTHS))
    return pd.concat([whole, monthly])[monthly.columns]
