"""A reading option that the files gave no place to is refused, so that none is ever ignored.

Each reader notes in `Findings.applied` the options that it went by. A rule for the cells of a
table, such as what a dash means, counts as applied even if no cell needed it. So does an option
that only states what is true anyway, such as the year of a table whose dates all lie in it.
"""

from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import TimeAxis
from hydrodask.io.findings import Findings
from hydrodask.io.options import ReadOptions

_CENTURY = 100
# Every table is read by these, and no grid or store is.
TABLE_OPTIONS = frozenset(
    (
        "header_row",
        "columns",
        "decimal",
        "date_order",
        "water_year",
        "dash",
        "duplicates",
        "flagged",
    )
)
TRACE_OPTIONS = frozenset(("trace", "trace_codes"))
_TABLES_ONLY = "It is for tables, and not for grids or stores. Leave it out."
_UNLESS_IN_COLUMNS = (
    "It is for tables, and not for grids or stores; and 'columns' must not name another column "
    "for the same purpose. Leave it out."
)
# Where each option applies, and the remedy. Those that are not listed apply to every file.
_ADVICE = dict.fromkeys(sorted(TABLE_OPTIONS), _TABLES_ONLY) | {
    **dict.fromkeys(sorted(TRACE_OPTIONS), "It is for tables of rain. Leave it out."),
    "layout": "No table there has that layout. Leave it out, and see --dry-run.",
    "column": (
        "A grid or store is read for one variable, and in a table 'columns' must not name another "
        "column of values. Name one, in one place."
    ),
    "date_column": _UNLESS_IN_COLUMNS,
    "station_column": _UNLESS_IN_COLUMNS,
    "sheet": "It is for workbooks. Leave it out.",
    "encoding": "It is for text files. Leave it out.",
    "separator": "It is for text files whose columns it separates. Leave it out.",
    "station": (
        "It names the station of a file that holds only one. Leave it out; to keep some stations "
        "of a wide table, list them in 'column' (--column)."
    ),
    "year": (
        "It is for a table that does not state its year, and picks no dates from a record. Leave "
        "it out; to end the record early, set 'as_of' (--as-of)."
    ),
    "first_year": (
        "It gives years of two digits their century, and picks no dates from a record. Leave it "
        "out."
    ),
}


def year_options_that_hold(options: ReadOptions, axis: TimeAxis) -> set[str]:
    """Return those of `year` and `first_year` that are true of every date of a table."""
    first = axis.years[0]
    last = axis.years[-1]
    holding = set()
    if first == last == options.year:
        holding.add("year")
    if options.first_year and options.first_year <= first <= last < options.first_year + _CENTURY:
        holding.add("first_year")
    return holding


def describe_unapplied(options: ReadOptions, findings: Findings, where: str) -> list[str]:
    """Return a message for each option that was changed from its default, and was not applied."""
    unapplied = options.changed - findings.applied
    return [
        f"{where}: '{name}' (--{name.replace('_', '-')}) cannot apply. {advice}"
        for name, advice in _ADVICE.items()
        if name in unapplied
    ]


def require_applied(options: ReadOptions, findings: Findings, where: str) -> None:
    """Refuse the options that the reading of the files at `where` had no place for."""
    if messages := describe_unapplied(options, findings, where):
        raise HydrodaskError(messages[0])
