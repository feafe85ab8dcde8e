"""The note on data and method, with every caveat."""

from collections.abc import Sequence

from hydrodask.analysis.predictors.protocol import Lag
from hydrodask.analysis.verification.alerts import WATCH_CHANCE
from hydrodask.core.windows import Window
from hydrodask.reports.bulletin.caveats import caveat_sentence
from hydrodask.reports.bulletin.section import Section

_MOST_NAMES = 40


class Notes(Section):
    template = "notes.html"
    on_region_pages = False

    def links(self) -> dict[str, str]:
        return {"notes": self.say("notes.title")}

    def paragraphs(self) -> list[str]:
        caveats = (caveat_sentence(self.say, each, _MOST_NAMES) for each in self.outlook.caveats)
        return [*self._data(), *dict.fromkeys(caveats), *self._method()]

    def _data(self) -> list[str]:
        say = self.say
        network = self.outlook.network
        source = say(
            "notes.data",
            count=network.size,
            noun=self._sites(network.size),
            span=self.first.window(self.first.axis.length, 0),
            missing=say.number(100 * network.missing_share, 1),
        )
        latest = say(
            "notes.latest", count=network.reporting_last, noun=self._sites(network.reporting_last)
        )
        paragraphs = [" ".join([source, latest, say("notes.gaps")])]
        for status in ("too_short", "fell_back"):
            if count := network.statuses.get(status):
                paragraphs.append(say(f"notes.{status}", count=count, noun=self._sites(count)))
        for layer in self.contents.layers:
            if blank := layer.drought_now.others.get("no_data"):
                noun = self.contents.noun(layer, len(blank))
                names = say.names(layer.names(blank), 10)
                paragraphs.append(say("notes.blank", noun=noun, names=names))
        return paragraphs

    def _sites(self, count: int) -> str:
        key = "nouns.cells" if self.outlook.network.is_grid else "nouns.gauges"
        return self.say(key, count=count)

    def _method(self) -> list[str]:
        say = self.say
        attrs = self.first.figures.attrs
        first, last = attrs["calibration"]
        tested = attrs["track_record_method"] in ("sites", "basin_series")
        return [
            say("notes.spi", first=str(first), last=str(last)),
            *([say("notes.empirical")] if attrs["distribution"] == "empirical" else []),
            *(note for section in self.page.sections for note in section.method_notes()),
            self._forecast(),
            *([say("notes.ocean")] if "ocean_anomaly" in self.first.figures else []),
            self._alerts(tested),
            say(f"track.{attrs['track_record_method']}"),
            *([say("track.droughts"), say("track.errors")] if tested else []),
            say("notes.states"),
        ]

    def _forecast(self) -> str:
        figures = self.first.figures
        sentence = self.say("notes.forecast", members=figures.sizes["member"])
        if self.outlook.lags is None:
            return sentence
        return f"{sentence} {self._predictors(self.outlook.lags)}"

    def _predictors(self, lags: Sequence[Lag]) -> str:
        say = self.say
        used = []
        for lag in lags:
            if lag.months is not None:
                month = Window.single(lag.newest - lag.months, "month")
                used.append(say(f"predictors.{lag.kind}", name=lag.name, month=month))
        return say("notes.indices", names=say.names(used, 8)) if used else say("notes.no_index")

    def _alerts(self, tested: bool) -> str:
        say = self.say
        thresholds = self.outlook.alerting.thresholds_by_level
        levels = {level: say.percent(chance) for level, chance in thresholds.items()}
        sentences = [say("notes.alerts", **levels)]
        if thresholds["possible"] > WATCH_CHANCE:
            key = "notes.watch" if tested else "notes.no_watch"
            sentences.append(say(key, watch=say.percent(WATCH_CHANCE)))
        return " ".join([*sentences, say("notes.unofficial")])
