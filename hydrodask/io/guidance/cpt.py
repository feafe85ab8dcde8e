"""Version 10 files of the IRI's Climate Predictability Tool: grids and stations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydrodask.core.arrays import Array
from hydrodask.core.errors import HydrodaskError
from hydrodask.core.periods import MONTHS_A_YEAR
from hydrodask.io.grids.axes import Box
from hydrodask.io.guidance.piece import (
    Piece,
    rain_variable,
    season_totals,
    start_months,
    whole_leads,
)
from hydrodask.io.guidance.rows import array_of
from hydrodask.io.storage.locations import Location

_TAG = re.compile(r"cpt:(\w+) *= *([^,\t]*)")


@dataclass(frozen=True)
class _Block:
    line: int
    own: dict[str, str]
    tags: dict[str, str]
    """With those of earlier blocks, since a tag is repeated only when it changes."""
    rows: list[list[str]]


def read_cpt(text: str, place: Location, column: str | None, box: Box | None) -> Piece:
    blocks = list(_blocks(text))
    if any("C" in block.tags or "ncats" in block.tags for block in blocks):
        raise HydrodaskError(
            f"{place} holds chances of categories. Download the model's amounts of rain instead."
        )
    blocks = [block for block in blocks if block.rows and "row" in block.tags]
    name = rain_variable({block.tags.get("field", ""): "" for block in blocks}, column, place)
    blocks = [block for block in blocks if block.tags.get("field", "") == name]
    if len({block.tags.get("units") for block in blocks}) > 1:
        raise HydrodaskError(f"{place}: the units change within it. Keep one kind in a file.")
    listing = re.search(r"^cpt:S\s+(\d.*)", text, re.MULTILINE)
    parts, lead = [], None
    for block in blocks:
        try:
            if block.tags["row"] == "T":
                part = _station_rows(block, listing[1].split() if listing else [], place)
            else:
                part = _grid_rows(block, lead, place)
            lead = int(part.lead.iloc[0])
            part["value"] = part.value.mask(part.value == float(block.tags.get("missing", "nan")))
            parts.append(part.assign(member=int(float(block.tags.get("M", 0)))))
        except (ValueError, KeyError, IndexError):
            raise HydrodaskError(
                f"{place}, row {block.line}: the field that begins here is cut short, or is not "
                "laid out as its tags say. Download the file again."
            ) from None
    rows = pd.concat(parts, ignore_index=True)
    rows["lead"] = whole_leads(rows.lead.to_numpy(), place)
    rows = rows if "M" in blocks[-1].tags else rows.drop(columns="member")
    return Piece(place, array_of(rows, place, box).rename(name), blocks[0].tags.get("units", ""))


def _blocks(text: str) -> Iterator[_Block]:
    block = _Block(0, {}, {}, [])
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("cpt:") and (found := _TAG.findall(line)):
            yield block
            own = {key: value.strip() for key, value in found}
            block = _Block(number, own, block.tags | own, [])
        elif line.strip():
            cells = line.strip().split("\t") if "\t" in line else line.split()
            block.rows.append([cell.strip() for cell in cells])
    yield block


def _grid_rows(block: _Block, last_lead: int | None, place: Location) -> pd.DataFrame:
    tags, target = block.tags, _target(block.tags["T"], place)
    lead = _lead(block, target, place)
    if "S" not in block.own and last_lead and lead > 12:
        # The years go on under the first field's start.
        lead = last_lead
    across, body = np.array(block.rows[0], float), np.array(block.rows[1:], float)
    if body.shape != (int(tags["nrow"]), int(tags["ncol"]) + 1):
        raise ValueError
    axes = {"Y": "lat", "X": "lon"}
    return pd.DataFrame(
        {
            "start": target - lead + 1,
            "lead": lead,
            axes[tags["row"]]: np.repeat(body[:, 0], len(across)),
            axes[tags["col"]]: np.tile(across, len(body)),
            "value": body[:, 1:].ravel(),
        }
    )


def _station_rows(block: _Block, starts: list[str], place: Location) -> pd.DataFrame:
    names = [name for name in block.rows[0] if not name.startswith("cpt:")]
    labelled = {row[0]: row[1:] for row in block.rows[1:] if row[0].startswith("cpt:")}
    body = [row for row in block.rows[1:] if not row[0].startswith("cpt:")]
    targets = np.array([_target(row[0], place) for row in body])
    values = np.array([row[1:] for row in body], float)
    if values.shape != (int(block.tags["nrow"]), len(names)):
        raise ValueError
    if len(starts) == len(targets):
        leads = targets - _starts(starts, place) + 1
    elif "L" in block.tags or not (np.diff(targets) % MONTHS_A_YEAR).any():
        leads = np.full(len(targets), _lead(block, targets[0], place))
    else:
        raise _no_start(place)
    columns = {
        "start": np.repeat(targets - leads + 1, len(names)),
        "lead": np.repeat(leads, len(names)),
        "station": names * len(body),
        "value": values.ravel(),
    }
    if {"cpt:Y", "cpt:X"} <= set(labelled):
        for axis, label in (("lat", "cpt:Y"), ("lon", "cpt:X")):
            columns[axis] = np.tile(np.array(labelled[label], float), len(body))
    return pd.DataFrame(columns)


def _lead(block: _Block, target: int, place: Location) -> int:
    """From the start where there is one: a whole L may count from 0 or from 1."""
    middle = float(block.tags.get("L", "nan").split()[0])
    if "S" not in block.own and middle % 1 == 0.5:
        return int(middle + 0.5)
    if "S" not in block.tags:
        raise _no_start(place)
    return int(target - _starts([block.tags["S"]], place)[0] + 1)


def _no_start(place: Location) -> HydrodaskError:
    return HydrodaskError(
        f"{place} does not say when each forecast started. Add a tag such as cpt:L=0.5 (the month "
        "of the start) or cpt:L=1.5 (the month after). Observed rain is not guidance."
    )


def _starts(texts: list[str], place: Location) -> Array:
    return start_months(np.array([text[:10] for text in texts], "datetime64[D]"), place)


def _target(text: str, place: Location) -> int:
    """One month, written as 1982-06, 1982-06/06 or 1982-06-01/30."""
    first, _, last = (re.findall(r"\d+", part.partition("T")[0]) for part in text.partition("/"))
    # The end of a range leaves out the leading parts that it shares with the beginning.
    begin, end = (
        np.datetime64("-".join(part.zfill(2) for part in parts))
        for parts in (first, first[: len(first) - len(last)] + last)
    )
    month = begin.astype("datetime64[M]")
    if len(first) == 1 or end.astype("datetime64[M]") != month:
        raise season_totals(place, f"T is {text}")
    if len(first) == 3 and (begin != month or end - begin < np.timedelta64(27, "D")):
        raise HydrodaskError(f"{place}: T is {text}, not a month. Download monthly forecasts.")
    return int(month.astype(np.int64))
