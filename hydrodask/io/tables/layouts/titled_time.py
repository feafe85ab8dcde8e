"""The year and the month of a table whose rows and headings do not give them."""

from hydrodask.core.errors import option
from hydrodask.io.tables.layouts.titles import Titles, year_in
from hydrodask.io.tables.roles.table import Table
from hydrodask.io.tables.sheet import NoTableError


def titled_year(table: Table) -> int:
    """Return the year from the option, the table's corner, its titles, or a shared title."""
    sheet = table.sheet
    table.findings.applied.add("year")
    titles = Titles.from_rows(sheet, table.above)
    year = table.options.year or _corner_year(table) or titles.year(sheet)
    # Gauges, or the months of one year, may stand under one title. Forms of one gauge may not.
    is_one_of_a_year = titles.station or titles.month(sheet) or sheet.whole
    if not year and is_one_of_a_year:
        whole = sheet.whole or sheet
        year = Titles.from_rows(whole, whole.head_rows[: table.top_row]).year(sheet)
    if year:
        return year
    error = sheet.error(
        f"the table does not say its year. Set {option('year', '2006')}.", table.top_row
    )
    # Without days, it may be a table of normals, or a plan of work.
    raise NoTableError(error) if table.column("day") is None else error


def titled_month(table: Table) -> int:
    """Return the month from the table's titles, or the name of its sheet or file."""
    month = Titles.from_rows(table.sheet, table.above).month(table.sheet)
    if month is None:
        raise table.sheet.error(
            "the table does not say its month. Write it above, as in 'March 2006'.", table.top_row
        )
    return month


def _corner_year(table: Table) -> int | None:
    """Return the year that heads a form's labels, as in "2006, Jan, Feb"."""
    if not table.across:
        return None
    return year_in(" ".join(table.headings[column] for column in range(table.across.columns[0])))
