"""What a page says of all its reservoirs together."""

import numpy as np

from hydrodask.analysis.outlook.reservoir_answers import MAY_NOT_LAST, Reservoirs
from hydrodask.reports.language.words import MISSING, Words
from hydrodask.reports.reservoirs.page_tables import PageColumn, PageTable
from hydrodask.reports.reservoirs.sentences import (
    AMPLE_SHARE,
    stated_first_shortfall,
    write_safe_share,
)
from hydrodask.reports.reservoirs.tables import SUMMARY

MOST_IN_FULL = 2
"""Up to this many reservoirs, each one's answer is given in full. More are summed up."""


def overview_sentences(say: Words, reservoirs: Reservoirs) -> list[str]:
    """Name the reservoirs that may not last, have no outlook, will be low, or are in doubt."""
    answers = reservoirs.worst_first
    groups: dict[str, list[str]] = {"may_not_last": [], "no_outlook": [], "low_water": []}
    for answer in answers:
        if answer.verdict in MAY_NOT_LAST:
            groups["may_not_last"].append(f"{answer.name} ({say.chance(answer.chance)})")
        elif not answer.has_outlook:
            groups["no_outlook"].append(answer.name)
        elif answer.has_low_water:
            groups["low_water"].append(answer.name)
    values = {"day": say.day(answers[0].end.last_day), "total": len(answers)}
    sentences = [
        say(f"reservoir_overview.{key}", count=len(names), names=say.names(names), **values)
        for key, names in groups.items()
        if names
    ]
    if not sentences:
        sentences.append(say("reservoir_overview.none_at_risk", **values))
    doubtful = [answer.name for answer in answers if answer.is_doubtful]
    if doubtful:
        sentences.append(say("reservoir_overview.doubtful", names=say.names(doubtful)))
    return sentences


def overview_table(say: Words, reservoirs: Reservoirs) -> PageTable:
    """Return a row for each reservoir, the worst first. Its name and its answer come first."""
    answers = reservoirs.worst_first
    cells: dict[str, list[str]] = {}
    for answer in answers:
        arrays = answer.arrays
        first = stated_first_shortfall(answer)
        safe_share = answer.safe_share_90
        row = {
            "name": answer.name,
            "answer": say(f"reservoir_verdicts.{answer.verdict}"),
            "chance": say.chance(answer.chance) if answer.verdict != "no_demand" else MISSING,
            "first": MISSING if first is None else say.short_period(first),
            "full": say.share(float(arrays["initial_storage"] / arrays["capacity"])),
            "safe": MISSING if np.isnan(safe_share) else write_safe_share(say, safe_share),
            "notes": say.join_clauses(say(f"reservoir_notes.{code}") for code in answer.cautions),
        }
        if safe_share > AMPLE_SHARE:
            row["safe"] = f">{say.percent(AMPLE_SHARE)}"
        for key, text in row.items():
            cells.setdefault(key, []).append(text)
    columns = [PageColumn("", say(f"reservoir_overview.{key}"), cells[key]) for key in cells]
    caption = say("reservoir_overview.caption", day=say.day(answers[0].end.last_day))
    note = say("reservoir_overview.about", day=say.day(answers[0].window(0).last_day))
    return PageTable(caption, SUMMARY, columns, note)
