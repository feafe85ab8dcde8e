"""Which columns hold the values, in a table with a date on every row."""

from hydrodask.core.caveats import Caveat
from hydrodask.core.errors import listed, option
from hydrodask.io.findings import NotHeldError
from hydrodask.io.tables.layouts.rows import whole_number
from hydrodask.io.tables.roles.advice import refusal, stating
from hydrodask.io.tables.roles.looks import holds_amounts, is_smooth, look_of
from hydrodask.io.tables.roles.table import TIME_ROLES, Table
from hydrodask.io.tables.words import (
    WEATHER,
    meaning_of,
    mentioned,
    role_of,
    split_units,
    weather_in,
)
from hydrodask.io.units import rain_units

_NEVER = (*TIME_ROLES, "hour", "lat", "lon", "counter", "summary", "flag", "level")
_VARIABLES = ("rain", "flow", "weather")
_UNLIKE = ("code", "flag", "steady", "unlike rain")
# A table with more columns of numbers than this is one of gauges, and costly to judge.
_JUDGED_COLUMNS = 40


def propose_values(table: Table) -> bool:
    """Give the role "value", and say whether each such column is a station."""
    options = table.request.options
    may_be_wide = table.column("station") is None and options.layout != "long"
    if chosen := table.columns("value"):
        if len(chosen) > 1 and not may_be_wide:
            raise refusal(table, "a long table has one column of values; name only that one.")
        heading = table.headings[chosen[0]]
        is_variable = role_of(heading) is not None or options.station is not None
        is_variable |= table.request.kind in WEATHER and weather_in(heading) is not None
        return may_be_wide and (len(chosen) > 1 or not is_variable)
    chosen, wide = _weather_column(table), False
    if not chosen:
        chosen, wide = _choose(table, may_be_wide)
    table.roles |= dict.fromkeys(chosen, "value")
    return wide


def _weather_column(table: Table) -> list[int]:
    """The column whose heading says the weather that is wanted, if that is weather."""
    request, free = table.request, table.free()
    if request.kind not in WEATHER or request.options.layout == "wide":
        return []
    named = [column for column in free if weather_in(free[column]) == request.kind]
    key = "column" if request.kind == "evaporation" else request.kind
    if len(named) > 1:
        raise refusal(
            table,
            f"it is not clear which of {listed(map(table.name, named))} holds the {request.kind}. "
            f'Name one, as {key} = "{free[named[0]]}". For stations, set layout = "wide".',
        )
    unheaded = table.header < 0 and len(free) > 1
    if named:
        request.findings.fact("variable", request.kind)
    elif unheaded or any(weather_in(t) or role_of(t) in _VARIABLES for t in free.values()):
        advice = f"no column seems to hold the {request.kind}. Name it with the key {key}."
        raise NotHeldError(str(refusal(table, advice)))
    return named


def _choose(table: Table, may_be_wide: bool) -> tuple[list[int], bool]:
    request, free, kind = table.request, table.free(), table.request.kind
    said = {c: (role_of if kind == "index" else meaning_of)(text) for c, text in free.items()}
    if kind == "rain" and may_be_wide and kind not in said.values():
        # A gauge may be called "Sol", "TG" or "Dia".
        short = [c for c in free if said[c] in ("weather", *TIME_ROLES) and len(free[c]) <= 3]
        said |= {column: None for column in short if look_of(table, column) == "rain"}
    numeric = [c for c in free if said[c] not in _NEVER and holds_amounts(table, c)]
    if request.options.layout == "wide" and numeric:
        return _as_gauges(table, numeric)
    numbers = {whole_number(free[column]) for column in numeric}
    if table.period == "year" and numbers == set(range(1, 13)):
        raise refusal(
            table,
            "the months do not start with January, so the year of each is not clear. Put them in "
            f"calendar years, or if they are stations set {option('layout', 'wide')}.",
        )
    judged = kind == "rain" and len(numeric) <= _JUDGED_COLUMNS
    looks = {c: look_of(table, c) if judged else None for c in numeric}
    for column in numeric:
        units = table.units.get(column)
        foreign = kind == "rain" and units and not rain_units(units)
        hinted = "weather" in mentioned(free[column]) and looks[column] in _UNLIKE
        if said[column] is None and (foreign or hinted):
            said[column] = "weather"
        if said[column] in (None, "station") and looks[column] == "code":
            said[column] = "code"
        if said[column] == "station" and not may_be_wide:
            said[column] = "code"
    table.roles |= {c: role for c, role in said.items() if role in ("weather", "flag", "code")}
    numeric = [column for column in numeric if said[column] != "code"]

    named = [c for c in free if role_of(free[c]) == kind] or [c for c in numeric if said[c] == kind]
    named = named or [column for column in numeric if said[column] == "value"]
    if len(named) > 1:
        # "RAIN" beside "PRCP" may say only whether it rained.
        named = [c for c in named if c in numeric and looks[c] != "flag"] or named
    others = [c for c in numeric if said[c] in _VARIABLES and c not in named]
    unknown = [column for column in numeric if column not in (*named, *others)]
    unlike = [column for column in unknown if looks[column] in _UNLIKE]
    likely = [column for column in unknown if column not in unlike]
    if len(named) == 1 and (others or not likely or not may_be_wide):
        for rival in (c for c in others if said[c] == kind and looks[c] not in _UNLIKE):
            request.findings.warn(
                f"{table.sheet.where}: {table.name(named[0])} was read. For {table.name(rival)} "
                f"set {stating(table, 'value', rival)}.",
                Caveat(
                    "column_chosen",
                    {
                        "files": [table.sheet.file],
                        "used": table.labels(named),
                        "names": table.labels([rival]),
                    },
                ),
            )
        return named, False
    if not named and unknown:
        rainy = [column for column in unknown if looks[column] == "rain"]
        if len(likely) == 1 and (others or unlike) and _says_rain(table, likely[0]):
            return likely, False
        if unlike and rainy and not others and (len(likely) == 1 or may_be_wide):
            # A column that never changes is a code, and the rest are one station's variables.
            coded = any(looks[column] == "steady" for column in unlike)
            if len(likely) > 1 and (coded or not all(free[column] for column in likely)):
                raise _unclear(table, likely, looks, may_be_wide)
            table.roles |= dict.fromkeys(unlike, "unlike rain")
            request.findings.warn(
                f"{table.sheet.where}: rain was taken from {listed(map(table.name, likely))}, "
                f"since the values of {listed(map(table.name, unlike))} do not look like rain. "
                f"To choose otherwise, set {option('column')}.",
                Caveat(
                    "column_chosen",
                    {
                        "files": [table.sheet.file],
                        "used": table.labels(likely),
                        "names": table.labels(unlike),
                    },
                ),
            )
            return likely, may_be_wide
        if not others and all(looks[c] == "unlike rain" and is_smooth(table, c) for c in unknown):
            raise _unclear(table, [], looks, may_be_wide)
        if may_be_wide and not others and (len(unknown) == 1 or any(free[c] for c in unknown)):
            return _as_gauges(table, unknown)
        if len(unknown) == 1 and not others:
            return unknown, False
    if not numeric:
        raise refusal(table, f"no column of numbers was found. Check {option('separator')}.")
    raise _unclear(table, [*named, *likely], looks, may_be_wide)


def _says_rain(table: Table, column: int) -> bool:
    """By a word of its heading; or by units of depth, if the values bear that out."""
    heading, kind = table.headings[column], table.request.kind
    if kind in mentioned(heading):
        return True
    units = table.units.get(column) or split_units(heading)[1] or ""
    return kind == "rain" and bool(rain_units(units)) and look_of(table, column) == "rain"


def _as_gauges(table: Table, columns: list[int]) -> tuple[list[int], bool]:
    used = {*columns, *table.columns(*TIME_ROLES)}
    if aside := [text for c, text in table.headings.items() if c not in used and text]:
        table.request.findings.note(
            f"Columns set aside as not stations: {listed(aside)}.",
            Caveat("columns_left_out", {"files": [table.sheet.file], "names": aside}),
        )
    return columns, True


def _unclear(
    table: Table, plausible: list[int], looks: dict[int, str | None], may_be_wide: bool
) -> Exception:
    """Candidates are ranked by heading and then by values. If neither tells, none is advised."""
    kind = table.request.kind

    def merit(column: int) -> tuple[bool, bool, bool]:
        heading = table.headings[column]
        named = meaning_of(heading) == kind or kind in mentioned(heading)
        # Where a table has both, rain leaves out the snow that precipitation counts.
        return named, looks.get(column) == "rain", named and "precip" in heading.casefold()

    ranked = sorted((c for c in plausible if any(merit(c))), key=merit, reverse=True)
    remedies = [f"for {table.name(c)} set {stating(table, 'value', c)}" for c in ranked[:3]]
    if not ranked:
        remedies = [f"name it, by heading or position, with {option('column')}"]
    if kind == "rain" and "flow" in map(role_of, table.headings.values()):
        remedies.append(f"for river flow set {option('variable', 'flow')}")
    if may_be_wide and table.header < 0 and len(looks) in (12, 13):
        remedies.append(f"if the columns are months set {option('layout', 'year-by-month')}")
    elif may_be_wide and len(plausible) > 1 and table.header >= 0:
        if table.columns("weather") or len(plausible) < len(looks):
            gauges = [table.headings[column] for column in plausible]
            remedies.append(f"if {listed(gauges)} are stations, list them in {option('column')}")
        else:
            remedies.append(f"if each column is a station set {option('layout', 'wide')}")
    problem = f"no column seems to hold the {kind}"
    if plausible:
        problem = f"it is not clear whether {table.name(plausible[0])} holds the {kind}"
    if len(plausible) > 1:
        problem = f"it is not clear which of {listed(map(table.name, plausible))} holds the {kind}"
    advice = "; ".join(remedies)
    return refusal(table, f"{problem}. {advice[0].upper()}{advice[1:]}.")
