"""A reading option that the files gave no place to is named, so that none is ignored in silence.

Each reader notes in `Findings.applied` the options that it went by. A rule for the cells of a
table, such as what a dash means, counts as applied even if no cell needed it. So does an option
that only states what is true anyway, such as the year of a table whose dates all lie in it.
"""

from hydrodask.core.errors import warn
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
_TABLES_ONLY = "It is for tables, and not for grids or stores."
_UNLESS_IN_COLUMNS = "It is for tables, and 'columns' outranks it."
# Where each option applies. Those that are not listed apply to every file.
_WHERE_IT_APPLIES = dict.fromkeys(sorted(TABLE_OPTIONS), _TABLES_ONLY) | {
    **dict.fromkeys(sorted(TRACE_OPTIONS), "It is for tables of rain."),
    "layout": "No table there has that layout; see --dry-run.",
    "column": "A grid or store is read for one variable, and in a table 'columns' outranks it.",
    "date_column": _UNLESS_IN_COLUMNS,
    "station_column": _UNLESS_IN_COLUMNS,
    "sheet": "It is for workbooks.",
    "encoding": "It is for text files.",
    "separator": "It is for text files whose columns it separates.",
    "station": (
        "It names the one station of a table that has no column of stations. To keep some stations "
        "of a wide table, list them in 'column' (--column)."
    ),
    "year": (
        "It is for a table that does not state its year, and picks no dates from a record. To end "
        "the record early, set 'as_of' (--as-of)."
    ),
    "first_year": "It gives years of two digits their century, and picks no dates from a record.",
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


def unapplied_options(options: ReadOptions, findings: Findings) -> dict[str, str]:
    """Return each option that was changed and not applied, with a sentence on where it applies."""
    unapplied = options.changed - findings.applied
    return {name: where for name, where in _WHERE_IT_APPLIES.items() if name in unapplied}


def warn_of_unapplied(options: ReadOptions, findings: Findings, files: str) -> None:
    """Name in a warning each option that the reading of `files` had no place for."""
    for name, where in unapplied_options(options, findings).items():
        warn(f"Left unread, as of no use for {files}: '{name}'. {where}")
