"""The report that compares synthetic records with the record that they were generated from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hydrodask.analysis.records.generation_study import GenerationStudy
from hydrodask.analysis.records.generator_fit import RESIDUAL_CHECKS
from hydrodask.analysis.records.moment_tests import FEWEST_TESTED, TEST_VALUES
from hydrodask.analysis.records.pieces import FEWEST_PIECES
from hydrodask.analysis.records.site_sample import SiteSample
from hydrodask.analysis.records.validation import ANNUAL, BY_SEASON
from hydrodask.core.arrays import Array
from hydrodask.core.periods import MONTHS_A_YEAR
from hydrodask.core.sites import SiteSeries
from hydrodask.models.arima.sarima import Sarima
from hydrodask.models.naming import describe_model
from hydrodask.models.synthetic.autoregression import Autoregression, chosen_transform
from hydrodask.models.synthetic.markov import Markov
from hydrodask.models.synthetic.parameters import PARAMETERS
from hydrodask.models.synthetic.thomas_fiering import ThomasFiering
from hydrodask.reports.language.words import Words
from hydrodask.reports.studies.generation_charts import GenerationCharts
from hydrodask.reports.studies.generation_tables import GenerationTables
from hydrodask.reports.studies.record_rows import describe_annual_models, word_codes, write_span
from hydrodask.reports.studies.report import Block, Chapter, Part, Table
from hydrodask.reports.time_axes import month_names

# The table of texts that words the codes in each column.
_CODED_COLUMNS = {
    "statistic": "statistics",
    "source": "sources",
    "unit": "units",
    "verdict": "verdicts",
    **dict.fromkeys(("equal_means", "equal_variances", "white", "normal"), "outcomes"),
}
_T_TEST = [*TEST_VALUES[: TEST_VALUES.index("f")], "equal_means"]
_F_TEST = [*TEST_VALUES[TEST_VALUES.index("f") :], "equal_variances"]


def describe_generation(
    say: Words, series: SiteSeries, studies: Mapping[str, GenerationStudy], members: int, years: int
) -> str:
    """Say what was drawn, by which models, and from which record."""
    about = say(
        "generation.about",
        count=members,
        years=years,
        models=say.names(list(studies), len(studies)),
        span=write_span(say, series.axis),
    )
    setups = {name: study.setup for name, study in studies.items()}
    return f"{about} {describe_annual_models(say, setups, series.axis)}".strip()


@dataclass(frozen=True)
class GenerationReport:
    """The study of one or more models, in one language."""

    say: Words
    series: SiteSeries
    studies: Mapping[str, GenerationStudy]
    sample: SiteSample
    is_comparison: bool

    def part(self, about: str) -> Part:
        chapters = [
            self._agreement(),
            self._annual_statistics(),
            self._worst_droughts(),
            self._tests(),
            self._fits(),
            Chapter(self.say("generation.by_site")),
        ]
        names = self.series.sites.names()
        for row, site in enumerate(self.sample.charted):
            chapters.append(Chapter(names[site], self._site_blocks(row, site), is_subchapter=True))
        return Part(self.say("generation.title"), about, chapters, list(self._tables.values()))

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return GenerationTables(self.studies, self.sample, self.is_comparison).build()

    @cached_property
    def _charts(self) -> GenerationCharts:
        return GenerationCharts(self.say, self.studies, self._units)

    @cached_property
    def _worded(self) -> dict[str, dict[str, "pd.Series[str]"]]:
        """The page's words for the coded columns of each table."""
        say = self.say
        months = dict(enumerate(month_names(say), start=1))
        by_table = {}
        for name, table in self._tables.items():
            rows = table.rows
            coded = _CODED_COLUMNS
            if name == "kept-statistics":
                coded = coded | dict.fromkeys(self.studies, "verdicts")
            worded = {
                column: word_codes(say, f"generation.{texts}", rows[column])
                for column, texts in coded.items()
                if column in rows
            }
            if "season" in rows and self.series.axis.climate_cycle == MONTHS_A_YEAR:
                worded["season"] = rows["season"].map(months)
            if "source" in rows and "model" in rows:
                worded["model"] = rows["model"].mask(rows["source"] == "recorded")
            by_table[name] = worded
        return by_table

    def _show(
        self, name: str, caption: str, columns: Sequence[str], where: Array | None = None
    ) -> list[Block]:
        """Return an excerpt of a table, with those of the columns that it has, or none if empty."""
        table = self._tables.get(name)
        if table is None or (where is not None and not where.any()):
            return []
        text = self.say(f"generation.captions.{caption}", units=self._units)
        present = [column for column in columns if column in table.rows]
        return [table.excerpt(text, present, where, self._worded[name])]

    @property
    def _units(self) -> str:
        return self.say.units(self.series.attrs["units"])

    @property
    def _model(self) -> list[str]:
        """The column of the model, which a page of one model does without."""
        return ["model"] if len(self.studies) > 1 else []

    @property
    def _keys(self) -> list[str]:
        return [*self.series.sites.key_names, *self._model]

    def _agreement(self) -> Chapter:
        say = self.say
        sample = self.sample
        blocks: list[Block] = [say("generation.agreement.text", pieces=FEWEST_PIECES)]
        if sample.count > len(sample.charted):
            blocks.append(
                say(
                    "generation.agreement.sample",
                    count=sample.count,
                    listed=len(sample.listed),
                    detailed=len(sample.detailed),
                    charted=len(sample.charted),
                )
            )
        blocks += self._show("kept-statistics", "kept", ["statistic", *self.studies])
        blocks.append(say("generation.agreement.advice"))
        columns = ["statistic", *self._model, "bias", "mean_gap", "unit", "cases", "within_range"]
        blocks += self._show("agreement", "agreement", [*columns, "verdict"])
        return Chapter(say("generation.agreement.title"), [*blocks, *self._charts.between_sites()])

    def _annual_statistics(self) -> Chapter:
        say = self.say
        annual = say(f"records.annual_value.{self.series.variable}")
        statistics = [name.removeprefix("annual_") for name in ANNUAL]
        columns = [*self.series.sites.key_names, "source", *self._model, "years", *statistics]
        excerpt = self._show("annual-statistics", "annual", columns)
        text = say("generation.annual.text", annual=annual)
        return Chapter(say("generation.annual.title"), [text, *excerpt])

    def _worst_droughts(self) -> Chapter:
        say = self.say
        blocks: list[Block] = [say("generation.droughts.text")]
        if any("season" not in study.validation.dims for study in self.studies.values()):
            blocks.append(say("generation.droughts.annual"))
        columns = ["statistic", "recorded", "generated", "low", "high", "pieces", "verdict"]
        blocks += self._show("worst-droughts", "droughts", [*self._keys, *columns])
        return Chapter(say("generation.droughts.title"), blocks)

    def _tests(self) -> Chapter:
        say = self.say
        blocks: list[Block] = [say("generation.tests.text", values=FEWEST_TESTED)]
        if self.series.axis.period == "day":
            blocks.append(say("generation.tests.days"))
        blocks += self._show("annual-tests", "annual_t", [*self._keys, *_T_TEST])
        blocks += self._show("annual-tests", "annual_f", [*self._keys, *_F_TEST])
        if self.series.axis.climate_cycle > 1:
            counts = ["seasons_tested", "t_rejections", "f_rejections"]
            test = ["chi_square", "chi_square_df", "chi_square_critical", "chi_square_p"]
            columns = [*self._keys, *counts, *test, "equal_means"]
            blocks += self._show("chi-square", "chi_square", columns)
        return Chapter(say("generation.tests.title"), blocks)

    def _fits(self) -> Chapter:
        say = self.say
        blocks: list[Block] = [self._describe_model(*item) for item in self.studies.items()]
        keys = [*self.series.sites.key_names, "model"]
        parameters = self._tables.get("generator-parameters")
        if parameters:
            is_annual = parameters.rows["season"].isna().to_numpy()
            columns = [*keys, *PARAMETERS]
            blocks += self._show(parameters.name, "annual_parameters", columns, is_annual)
        terms = ["order", "power", "term", "coefficient", "standard_error", "t_value", "p_value"]
        blocks += self._show("generator-terms", "terms", [*keys, *terms])
        if "generator-residuals" in self._tables:
            blocks.append(say("generation.fits.residuals"))
            columns = [*keys, *RESIDUAL_CHECKS[:-1], "white", "normality_p", "normal"]
            blocks += self._show("generator-residuals", "residuals", columns)
        return Chapter(say("generation.fits.title"), blocks)

    def _describe_model(self, name: str, study: GenerationStudy) -> str:
        """Give the model's equation, and say how the parameters in the tables are used."""
        model = study.setup.model
        axis = study.setup.series.axis
        if isinstance(model, Markov):
            keys = ["markov" if axis.period == "year" else "seasonal_markov"]
        elif isinstance(model, Autoregression):
            keys = ["markov" if axis.period == "year" else "thomas_fiering"]
        else:
            keys = ["sarima" if isinstance(model, Sarima) else "any_model"]
        if isinstance(model, Autoregression):
            transform = chosen_transform(model, axis)
            keys.append({"gamma": "on_scores", "none": "as_written"}.get(transform, "transformed"))
            is_default = transform == "gamma" and model.transform is None
            if isinstance(model, ThomasFiering) and is_default and axis.period != "day":
                keys.append("long_memory")
        description = describe_model(model, axis)
        label = name if description == name else f"{name} ({description})"
        return " ".join([f"{label}:", *(self.say(f"generation.fits.{key}") for key in keys)])

    def _site_blocks(self, row: int, site: int) -> list[Block]:
        """Return the charts and seasonal tables of a site, given its row among the charted."""
        blocks: list[Block] = [*self._charts.records(row), *self._charts.statistics(site)]
        if self.series.axis.climate_cycle == 1:
            return blocks
        keys = [*self._model, "season"]
        for name, caption, columns in (
            ("validation", "seasonal", ["season", "source", *self._model, *BY_SEASON]),
            ("generator-parameters", "seasonal_parameters", [*keys, *PARAMETERS]),
            ("seasonal-tests", "seasonal_t", [*keys, *_T_TEST]),
            ("seasonal-tests", "seasonal_f", [*keys, *_F_TEST]),
        ):
            if name in self._tables:
                rows = self._tables[name].rows
                where = np.asarray(rows.index == site) & rows["season"].notna().to_numpy()
                if "source" in rows:
                    where[where] = ~_repeats_the_record(rows[where])
                blocks += self._show(name, caption, columns, where)
        return blocks


def _repeats_the_record(rows: pd.DataFrame) -> Array:
    """Mark the recorded rows of one site that an earlier model's rows have given already."""
    is_repeat = rows.duplicated(["season", "source"]) & (rows["source"] == "recorded")
    return np.asarray(is_repeat)
