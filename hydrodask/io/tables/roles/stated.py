"""The roles that the user has stated, by whichever option."""

from hydrodask.core.errors import HydrodaskError, did_you_mean, option
from hydrodask.core.sites import name_key
from hydrodask.io.options import ReadOptions, Role
from hydrodask.io.tables.roles.table import NO_HEADER, TIME_ROLES, Table
from hydrodask.io.tables.sheet import NoTableError, Sheet

# The role that each option for a single column gives.
_SINGLE_OPTION_ROLES: dict[str, Role] = {
    "column": "value",
    "date_column": "date",
    "station_column": "station",
}


def stated_names(options: ReadOptions) -> list[tuple[str, str | int]]:
    """Return pairs of a role and a heading or position. `columns` outranks the single options."""
    columns = options.columns or {}
    names: list[tuple[str, str | int]] = list(columns.items())
    if options.date_column and "date" not in columns:
        names.append(("date", options.date_column))
    if options.station_column and "station" not in columns:
        names.append(("station", options.station_column))
    if "value" not in columns:
        names += [("value", name) for name in options.column if name]
    return names


def single_options_applied(table: Table) -> set[str]:
    """Return the options for a single column, but for those that `columns` gives to another."""
    options = table.options
    outranking = options.columns or {}
    headings = headings_at(table.sheet, table.header)
    applied = set()
    for key, role in _SINGLE_OPTION_ROLES.items():
        if role not in outranking:
            applied.add(key)
            continue
        chosen = find_column(outranking[role], headings, table.sheet)
        names = options.column if key == "column" else [getattr(options, key) or ""]
        if all(find_column(name, headings, table.sheet) == chosen for name in names):
            applied.add(key)
    return applied


def stated_time_names(options: ReadOptions) -> dict[str, str | int]:
    """Return the heading or position of each part of the date that the user stated."""
    return {role: name for role, name in stated_names(options) if role in TIME_ROLES}


def stated_values(options: ReadOptions) -> list[str | int]:
    """Return the heading or position of each column of values that the user stated."""
    return [name for role, name in stated_names(options) if role == "value"]


def stated_columns(
    sheet: Sheet, headings: list[str], options: ReadOptions
) -> dict[str, int | None]:
    """Return the column of each stated role, or None where these headings have no such column."""
    return {role: find_column(name, headings, sheet) for role, name in stated_names(options)}


def holds_stated_values(sheet: Sheet, header: int, options: ReadOptions) -> bool:
    """Whether a table has any of the columns of values that the user stated."""
    return any(_has_column(name, sheet, header) for name in stated_values(options))


def stated_roles(sheet: Sheet, header: int, options: ReadOptions) -> dict[int, str]:
    """Return the role of each column that the user named. A column that is absent is an error.

    A table need have only some of the stated values, since another table may have the rest.
    """
    headings = headings_at(sheet, header)
    roles: dict[int, str] = {}
    for role, name in stated_names(options):
        column = find_column(name, headings, sheet)
        if column is None:
            if role == "value" and holds_stated_values(sheet, header, options):
                continue
            error = _no_column_error(name, sheet, header)
            # Of tables that stand side by side, the user may mean another.
            raise NoTableError(error) if sheet.whole else error
        if column in roles and roles[column] != role:
            raise sheet.error(f"column '{name}' cannot be both the {roles[column]} and the {role}.")
        roles[column] = role
    return roles


def require_stated_values(tables: list[Table], options: ReadOptions) -> None:
    """Refuse a stated column of values that none of a sheet's tables has."""
    for name in stated_values(options):
        if tables and not any(_has_column(name, table.sheet, table.header) for table in tables):
            raise _no_column_error(name, tables[0].sheet, tables[0].header)


def _has_column(name: str | int, sheet: Sheet, header: int) -> bool:
    return find_column(name, headings_at(sheet, header), sheet) is not None


def _no_column_error(name: str | int, sheet: Sheet, header: int) -> HydrodaskError:
    whole = sheet.whole or sheet
    headings = headings_at(whole, header)
    if name in headings:
        advice = "It stands in no table with dates. Move it beside its dates."
    elif isinstance(name, str) and any(headings):
        advice = did_you_mean(name, filter(None, headings))
    else:
        advice = f"Give a position from 1 to {len(headings)}, or set {option('header_row')}."
    return whole.error(f"there is no column '{name}'. {advice}", max(header, 0))


def find_column(name: str | int, headings: list[str], sheet: Sheet) -> int | None:
    """Return the index of the column with a heading, or with a position in the whole sheet.

    A text that is no heading may still be a position, since flags are always text.
    """
    keys = [name_key(heading) for heading in headings]
    if isinstance(name, str) and name_key(name) in keys:
        return keys.index(name_key(name))
    if not str(name).isdecimal():
        return None
    positions = [sheet.column_number(column) for column in range(sheet.width)]
    return positions.index(int(name)) if int(name) in positions else None


def headings_at(sheet: Sheet, header: int) -> list[str]:
    """Return the texts of a row of headings, which are all empty for NO_HEADER."""
    return [""] * sheet.width if header == NO_HEADER else sheet.row(header)
