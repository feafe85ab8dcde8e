"""Limits on input, far above real use, so that a broken file is refused before it fills memory."""

from hydrodask.core.errors import HydrodaskError

TABLE_BYTES = 2_000_000_000
UNPACKED_BYTES = 1_000_000_000
TABLE_CELLS = 500_000_000
SHEET_CELLS = 50_000_000
COLUMNS = 50_000
YEARS = 500


def require_within(amount: float, limit: int, what: str, where: str, remedy: str) -> None:
    if amount > limit:
        raise HydrodaskError(f"{where}: {amount:,.0f} {what}; the limit is {limit:,}. {remedy}")
