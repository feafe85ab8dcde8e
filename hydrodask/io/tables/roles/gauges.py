"""The columns that tell apart the rows of one date: station, variable and level of checking."""

import re

import numpy as np

from hydrodask.core.arrays import Array
from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed
from hydrodask.io.tables.layouts import rows as down
from hydrodask.io.tables.roles.advice import first_rows, refusal, stating
from hydrodask.io.tables.roles.looks import (
    count_distinct,
    holds_dates,
    is_date,
    numbers_in,
    row_keys,
)
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.words import (
    WEATHER,
    meaning_of,
    mentioned,
    month_of,
    plain,
    role_of,
    weather_in,
)

_SEARCHED_COLUMNS, _SHORTEST_RECORD = 40, 12
_CLOCK = re.compile(r"\d\d?:\d\d")


def keep_the_variable(table: Table) -> None:
    """Where a column says what each row measures, only the rows of what is wanted count."""
    sheet, kind = table.sheet, table.request.kind
    # A table with its own column for what is wanted needs none to name the variable.
    meaning = weather_in if kind in WEATHER else meaning_of
    if kind == "index" or kind in map(meaning, table.headings.values()):
        return
    for column in _searched(table):
        if down.numeric_share(sheet, table.rows[:200], column) != 0:
            continue
        places, texts = sheet.words(sheet.codes[table.rows, column])
        meanings = [meaning(text) or meaning_of(text) for text in texts] if len(texts) < 100 else []
        if kind in meanings and {"weather", "rain", "flow", *WEATHER} - {kind} & set(meanings):
            # A column of remarks on the day, such as "rain" or "sun", has one row for each date.
            if count_distinct(_moments(table)) > 0.75 * len(table.rows):
                continue
            table.roles[column] = "variable"
            if kind in WEATHER:
                table.request.findings.fact("variable", kind)
            aside = [text for text, each in zip(texts, meanings, strict=True) if each != kind]
            table.request.findings.note(
                f"Rows of {listed(aside)} were set aside.",
                Caveat(
                    "other_measurements",
                    {"files": [sheet.file], "names": list(filter(None, aside))},
                ),
            )
            table.keep(np.array([each == kind for each in meanings])[places])
            return


def propose_station(table: Table) -> None:
    if table.column("station") is None and table.request.options.layout != "wide":
        for find in (_by_heading, _by_repeats, _beside_form):
            if (column := find(table)) is not None:
                table.roles[column] = "station"
                break
        else:
            _doubt_one_station(table)
    free = table.free()
    for role in ("lat", "lon"):
        if table.column(role) is None:
            table.roles |= dict.fromkeys(down.columns_with(free, role)[:1], role)


def _doubt_one_station(table: Table) -> None:
    """Gauges whose records follow one another repeat no date."""
    for column in _blocks_of_names(table)[:1]:
        table.request.findings.warn(
            f"{table.sheet.where} was read as one record, though {table.name(column)} changes "
            f"along it. If that names stations, set {stating(table, 'station', column)}.",
            Caveat(
                "one_gauge_assumed", {"files": [table.sheet.file], "names": table.labels([column])}
            ),
        )


def keep_the_best_checked(table: Table) -> None:
    """Of a station's rows for one date, that with the highest level of checking counts."""
    for column in down.columns_with(table.free(), "level")[:1]:
        table.roles[column] = "level"
        level = np.nan_to_num(numbers_in(table.sheet, table.rows, column), nan=-1)
        stations = (table.sheet.codes[table.rows, c] for c in table.columns("station"))
        keys = row_keys(_moments(table), *map(down.carried_down, stations))
        highest = np.full(len(keys), -np.inf)
        np.maximum.at(highest, keys, level)
        if count := int((level < highest[keys]).sum()):
            table.request.findings.warn(
                f"{table.sheet.where}: {count} rows were set aside for a row of the same date "
                f"with a higher {table.name(column)}.",
                Caveat("best_checked_kept", {"files": [table.sheet.file], "count": count}),
            )
            table.keep(level == highest[keys])


def advice_on_repeats(table: Table) -> str | None:
    """Where many dates repeat, a role is probably wrong, and no rule for repeats would mend it."""
    codes, station = table.sheet.codes, table.column("station")
    known = [_moments(table), *([] if station is None else [codes[table.rows, station]])]
    count, distinct = len(table.rows), count_distinct(*known)
    tries = [stating(table, "station", c) for c in _blocks_of_names(table) if station is None]
    if distinct > 0.75 * count and not tries:
        return None
    for column in _searched(table):
        own = codes[table.rows, column]
        if holds_dates(table.sheet, table.rows, column, True):
            if count_distinct(*known[1:], own) > 0.9 * count:
                tries.append(stating(table, "date", column))
        elif count_distinct(own) <= count / 2 and count_distinct(known[0], own) > 0.9 * count:
            tries.append(stating(table, "station", column))
    tries = list(dict.fromkeys(tries))
    if not tries and count < max(3 * distinct, 12):
        return None
    remedy = f"Try {', or '.join(tries[:3])}" if tries else "State them with columns (--columns)"
    return f"The date or the station was probably misread. {remedy}.\n{first_rows(table)}"


def _days(table: Table) -> Array:
    """One number for each row; with time across, its latest date."""
    return np.asarray(table.dates.astype(np.int64).max(1))


def _clocks(table: Table) -> list[Array]:
    """The times of day, from columns of their own or from the date's."""
    sheet, found = table.sheet, []
    for column in (*table.columns("date"), *_searched(table)):
        hours = role_of(table.headings[column]) == "hour"
        if hours or _CLOCK.search(sheet.text(sheet.codes[table.rows[-1], column])):
            places, texts = sheet.words(sheet.codes[table.rows, column])
            times = [text if hours else "".join(_CLOCK.findall(text)) for text in texts]
            found.append(row_keys(np.array(times, object))[places])
    return sorted(found, key=count_distinct)[-1:]


def _moments(table: Table) -> Array:
    return row_keys(_days(table), *_clocks(table))


def _blocks_of_names(table: Table) -> list[int]:
    """Columns of text in which each of several names has one long run of rows."""
    found = []
    for column in _searched(table):
        if meaning_of(table.headings[column]) or not _holds_names(table, column):
            continue
        own = table.sheet.codes[table.rows, column]
        starts = np.flatnonzero(np.diff(own, prepend=-1))
        long = np.diff(starts, append=len(own)).min() >= _SHORTEST_RECORD
        if own.all() and long and 1 < len(starts) == len(set(own[starts])):
            found.append(column)
    return found


def _holds_names(table: Table, column: int) -> bool:
    first = table.sheet.text(table.sheet.codes[table.rows[0], column])
    return (
        bool(re.search(r"[^\W\d]{2}", first))
        and not (month_of(first) or is_date(first))
        and down.numeric_share(table.sheet, table.rows, column) == 0
    )


def _searched(table: Table) -> list[int]:
    return list(table.free())[:_SEARCHED_COLUMNS]


def _holds_times(table: Table, column: int) -> bool:
    first = table.sheet.text(table.sheet.codes[table.rows[0], column])
    return bool(re.match(r"\d\d?:\d\d", first))


def _by_heading(table: Table) -> int | None:
    sheet, free, found = table.sheet, table.free(), []
    exact = down.columns_with(free, "station")
    loose = [c for c, text in free.items() if c not in exact and meaning_of(text) == "station"]
    for column in (*exact, *loose):
        # A gauge may itself be called "Pos" or "Site": its column holds amounts, not names.
        texts = sheet.words(sheet.codes[table.rows[:2000], column])[1]
        amounts = not table.across and any(re.fullmatch(r"\d+[.,]\d+", text) for text in texts)
        if any(texts) and not amounts:
            found.append(column)
    if len(found) < 2 or not sheet.codes[:, found][table.rows].all():
        return found[0] if found else None
    # Two stations may share a name; then their codes tell them apart.
    moments = _moments(table)
    return max(found, key=lambda c: count_distinct(moments, sheet.codes[table.rows, c]))


def _by_repeats(table: Table) -> int | None:
    """Under any heading, the column of names or codes that best accounts for repeated dates."""
    sheet, rows = table.sheet, table.rows
    days = _days(table)
    if not len(rows) or (distinct := count_distinct(days)) >= 0.75 * len(rows):
        return None
    scores, clocks = {}, _clocks(table)
    moments = row_keys(days, *clocks)
    most = int(np.bincount(row_keys(days)).max())
    hourly = count_distinct(moments) >= 0.75 * len(rows)
    for column in _searched(table):
        own, heading = sheet.codes[rows, column], table.headings[column]
        if not own.all() or meaning_of(heading) not in (None, "counter"):
            continue
        if _holds_times(table, column) or holds_dates(sheet, rows, column):
            continue
        # Times of day account for the repeats, unless each station has its own time of reading.
        if hourly and not count_distinct(own, *clocks) == count_distinct(own) <= 2 * most:
            continue
        score = count_distinct(days if hourly else moments, own)
        if down.numeric_share(sheet, rows, column) < 0.5:
            scores[column] = score
        elif score > 0.9 * len(rows) and _holds_codes(table, column, most):
            scores[column] = score - 1  # A name is better than a code.
    best = max(scores, key=lambda column: scores[column], default=None)
    if best is None or scores[best] <= distinct - 1:
        return None
    table.request.findings.note(
        f"Stations were taken from {table.name(best)}.",
        Caveat(
            "gauge_column_guessed", {"files": [table.sheet.file], "names": table.labels([best])}
        ),
    )
    return best


def _holds_codes(table: Table, column: int, repeats: int) -> bool:
    """Whole numbers, about as many as there are rows for a date, and not hours of the day."""
    numbers, heading = (
        np.unique(numbers_in(table.sheet, table.rows, column)),
        table.headings[column],
    )
    if (numbers % 1 != 0).any() or len(numbers) > 2 * repeats:
        return False
    if not table.across and len(table.free()) + len(table.columns("value")) < 2:
        return False
    headed = plain(heading) == "id" or mentioned(heading) & {"station"}
    return bool(headed or (numbers.min() >= 100 and (numbers % 100).any()))


def _beside_form(table: Table) -> int | None:
    if not table.across:
        return None
    unlabelled = table.across.kind == "dates"
    for column, heading in table.free().items():
        if column > table.across.columns[0] or meaning_of(heading) or not (heading or unlabelled):
            continue
        if down.numeric_share(table.sheet, table.body, column) < 0.2:
            return column
    if unlabelled:
        tries = [stating(table, "station", c) for c in table.free() if c < table.across.columns[0]]
        raise refusal(table, f"no column of stations was found. Try {', or '.join(tries[:3])}.")
    return None
