"""The agency's trigger, and the table of what other choices of trigger would have done."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from hydrodask.analysis.outlook.result import Layer
from hydrodask.analysis.settings import Trigger
from hydrodask.reports.bulletin.section import Section

_MOST_NAMED = 8
_COUNTS_SHOWN = ("caught", "wasted", "missed", "caught_at_random")


@dataclass(frozen=True)
class Verdict:
    headline: str
    lines: list[str]
    warning: str = ""


class TriggerForAction(Section):
    """With no trigger it has no part of the page, but still its table of choices."""

    template = "trigger.html"
    on_region_pages = False

    @property
    def rule(self) -> Trigger | None:
        return self.outlook.alerting.trigger

    def tables(self) -> dict[str, pd.DataFrame]:
        choices = {
            layer.key: layer.trigger_choices
            for layer in self.contents.layers
            if len(layer.trigger_choices)
        }
        if not choices:
            return {}
        return {"triggers": pd.concat(choices, names=["layer"]).reset_index("layer").round(4)}

    def csv_columns(self, layer: Layer) -> dict[str, xr.DataArray]:
        """They are empty but in the rows of the trigger's window."""
        if layer.trigger is None:
            return {}
        window = layer.trigger.window
        figures = layer.figures
        in_window = (figures["scale"] == window.scale) & (
            figures["lead"] == window.lead(layer.axis)
        )
        return {str(name): figures[name].where(in_window) for name in layer.trigger.figures}

    def rule_sentence(self) -> str:
        assert self.rule is not None
        return self.say(
            "trigger.rule",
            scale=self.rule.scale,
            severity=self.say.tick(self.rule.severity),
            months=self.first.window(self.rule.scale, self.rule.lead),
            years=self.rule.one_year_in,
        )

    def verdict(self, layer: Layer) -> Verdict:
        say = self.say
        state = layer.trigger
        assert state is not None
        noun = self.contents.noun(layer)
        if not state.judged:
            return Verdict(say("trigger.unknown", noun=noun), [say("trigger.why_not")])
        total = len(state.judged)
        if state.met:
            headline = say(
                "trigger.met", months=state.window, extent=self.contents.extent(layer, state.met)
            )
        else:
            headline = say("trigger.not_met", months=state.window)

        chances = state.figures["trigger_chance"].values
        thresholds = state.figures["trigger_threshold"].values[state.judged.places]
        span = self._percent_range(thresholds.min(), thresholds.max())
        lines = [say("trigger.threshold", chance=span)]
        if state.met:
            names = [
                f"{layer.areas.names[place]} ({self._percent_range(chances[place])})"
                for place in state.met.places
            ]
            lines.append(say("trigger.where", names=say.names(names, _MOST_NAMED)))
        else:
            highest = chances[state.judged.places].max()
            lines.append(say("trigger.highest", chance=self._percent_range(highest)))
        if unjudged := len(layer.areas) - total:
            named = say("extent.count", count=unjudged, noun=self.contents.noun(layer, unjudged))
            lines += [say("trigger.unjudged", extent=named), say("trigger.why_not")]
        if not math.isnan(state.caught):
            caught = say.share(state.caught)
            at_random = say.share(state.caught_at_random)
            lines.append(
                say("trigger.caught", years=state.years, share=caught, at_random=at_random)
            )
        if not math.isnan(state.followed):
            lines.append(say("trigger.followed", share=say.share(state.followed)))
        if len(layer.areas) > 1 and state.drought_years:
            lines.append(say("trigger.dry_years", count=state.drought_years))
        return Verdict(headline, lines, say(f"trigger.{state.doubt}") if state.doubt else "")

    def choices(self) -> list[dict[str, Any]]:
        """The basins' table: each row's `cells`, and whether it is the rule `in_use`."""
        say = self.say
        assert self.rule is not None
        in_use = (self.rule.severity, self.rule.one_year_in)
        rows = []
        for choice in self.first.trigger_choices.to_dict("records"):
            cells = [
                say.tick(choice["severity"]),
                say("trigger.one_in", years=choice["one_year_in"]),
                self._percent_range(choice["threshold_low"], choice["threshold_high"]),
                *(say.number(choice[name]) for name in _COUNTS_SHOWN),
            ]
            is_in_use = (choice["severity"], choice["one_year_in"]) == in_use
            rows.append({"cells": cells, "in_use": is_in_use})
        return rows

    def _percent_range(self, *chances: float) -> str:
        ends = dict.fromkeys(self.say.tick(round(100 * chance, 1)) for chance in chances)
        return self.say.percent_sign("\N{EN DASH}".join(ends))
