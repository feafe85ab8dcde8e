"""The coefficients of one model at its diagnosed sites, as a report shows them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from hydrodask.analysis.diagnosis.diagnose import Diagnosis
from hydrodask.core.options import Period
from hydrodask.core.windows import Window
from hydrodask.reports.language.words import MISSING, Words
from hydrodask.reports.studies.diagnosis_tables import TERM_COLUMNS, rows_about
from hydrodask.reports.studies.report import MOST_SITES, Block, Excerpt, Table

COEFFICIENT_DECIMALS = 4
_SITES_SIDE_BY_SIDE = 4
_SMALLEST_P_VALUE = 0.001


def coefficient_blocks(say: Words, table: Table, diagnoses: Sequence[Diagnosis]) -> list[Block]:
    """Return the table of one site's terms, or those of several sites side by side."""
    is_shown = rows_about(table, diagnoses)
    rows = table.rows[is_shown]
    if rows.empty:
        return [say("diagnosis.no_coefficients")]

    period = diagnoses[0].axis.period
    worded = {
        "term": rows["term"].map(lambda term: _term_name(say, term)),
        "season": rows["season"].dropna().map(lambda season: _season_name(say, season, period)),
    }
    caption = say("diagnosis.captions.coefficients", model=diagnoses[0].model)
    blocks: list[Block] = []
    if len(diagnoses) == 1:
        excerpt = table.excerpt(caption, TERM_COLUMNS, is_shown, worded)
        decimals = dict.fromkeys(("coefficient", "standard_error"), COEFFICIENT_DECIMALS)
        blocks.append(replace(excerpt, decimals=decimals))
    else:
        blocks.append(say("diagnosis.side_by_side"))
        sites = rows["site"].unique().tolist()
        rows = rows.assign(**worded)
        for start in range(0, len(sites), _SITES_SIDE_BY_SIDE):
            some_sites = sites[start : start + _SITES_SIDE_BY_SIDE]
            shown = _side_by_side(say, rows[rows["site"].isin(some_sites)])
            blocks.append(Excerpt(caption, table, shown, named_columns=some_sites))

    has_error = rows["standard_error"].notna()
    if not has_error.all():
        blocks.append(say("diagnosis.some_errors" if has_error.any() else "diagnosis.no_errors"))
    places = [
        f"{diagnosis.site} ({', '.join(diagnosis.edge_terms)})"
        for diagnosis in diagnoses
        if diagnosis.edge_terms
    ]
    if places:
        blocks.append(say("diagnosis.on_the_edge", places=say.names(places, MOST_SITES)))
    return blocks


def _side_by_side(say: Words, rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each term, and a column of text for each site."""
    seasons = rows["season"].astype(object).where(rows["season"].notna(), "")
    keys = list(zip(seasons, rows["term"], strict=True))
    cells = {}
    for key, row in zip(keys, rows.to_dict("records"), strict=True):
        cells[key, row["site"]] = _estimate_text(say, row)
    sites = rows["site"].unique().tolist()
    lines = []
    for key in dict.fromkeys(keys):
        lines.append([*key, *(cells.get((key, site), MISSING) for site in sites)])
    shown = pd.DataFrame(lines, columns=["season", "term", *sites])
    return shown if seasons.any() else shown.iloc[:, 1:]


def _estimate_text(say: Words, row: dict[Any, Any]) -> str:
    """Write a term as "0.5023 ± 0.0310 (t 16.20; p < 0.001)", with as much as is known of it."""
    text = say.number(row["coefficient"], COEFFICIENT_DECIMALS)
    if not math.isnan(row["standard_error"]):
        text += f" ± {say.number(row['standard_error'], COEFFICIENT_DECIMALS)}"
    details = []
    if not math.isnan(row["t_value"]):
        details.append(f"t {say.number(row['t_value'], 2)}")
    if row["p_value"] < _SMALLEST_P_VALUE:
        details.append(f"p < {say.tick(_SMALLEST_P_VALUE)}")
    elif not math.isnan(row["p_value"]):
        details.append(f"p {say.number(row['p_value'], 3)}")
    if not math.isnan(row["vif"]):
        details.append(f"VIF {say.number(row['vif'], 2)}")
    parts = [text, f"({'; '.join(details)})"] if details else [text]
    # A narrow cell may break only between the two parts.
    return " ".join(part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts)


def _term_name(say: Words, term: str) -> str:
    """Word a term such as "constant", "input lag 2" or "enso, change". A symbol stays as it is."""
    known: dict[str, str] = say.texts["diagnosis"]["terms"]
    start, _, end = term.rpartition(" ")
    if term in known or not start:
        return known.get(term, term)
    return f"{known.get(start, start)} {known.get(end, end)}"


def _season_name(say: Words, season: int, period: Period) -> str:
    """Name a season by its start. The seasons of daily data are months."""
    return say.short_start(Window.single(int(season) - 1, "month" if period == "day" else period))
