"""Limits on files, far above real use, so that a broken one is refused before it fills memory.

The table under "Limits" in docs/files.md states each of them.
"""

from hydrodask.core.errors import HydrodaskError

TABLE_BYTES = 2_000_000_000
UNPACKED_BYTES = 1_000_000_000
TABLE_CELLS = 500_000_000
SHEET_CELLS = 50_000_000
COLUMNS = 50_000
YEARS = 500
GUIDANCE_LEADS = 24
OUTLINE_VERTICES = 20_000_000
JOB_FILE_BYTES = 10_000_000
TOML_DEPTH = 32
LOGO_BYTES = 1_000_000
CSV_ROWS = 20_000_000


def require_within(amount: float, limit: int, what: str, where: str, remedy: str) -> None:
    """Refuse an amount above its limit. `what` is the plural that follows it, such as "cells"."""
    if amount > limit:
        raise HydrodaskError(f"{where}: {amount:,.0f} {what}; the limit is {limit:,}. {remedy}")
