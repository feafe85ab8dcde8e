"""The schema of a job's [reservoir.NAME], and of the tables inside it."""

import re
from collections.abc import Iterable
from typing import Literal

from pydantic import Field, field_validator, model_validator

from hydrodask.core.options import Options
from hydrodask.io.options import ReadOptions, TableFile, Text, Texts


class ReservoirColumn(ReadOptions):
    """A column of one of a reservoir's files. It takes the reading options of [data]."""

    file: Text | None = None
    """CSV or a workbook."""
    at: Literal["start", "end"] | None = None
    """The end of its period at which each storage stands; by default the end."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, values: object) -> object:
        return values if isinstance(values, dict | Options) else {"file": values}


class ByPeriod(ReservoirColumn):
    """A demand, an evaporation or a storage that may change with the period."""

    values: Texts = ()
    """One amount, or 12, 24 or 36 from January. Each has its unit, unless `units` gives it."""

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, values: object) -> object:
        if isinstance(values, dict | Options):
            return values
        return {"file": values} if names_a_table_file(values) else {"values": values}


def names_a_table_file(value: object) -> bool:
    """Tell the name of a file from an amount, where a key takes either."""
    return bool(re.search(r"(?i)\.(csv|tsv|txt|dat|xls[xmb]?|ods|html?)(\.gz)?$|://", str(value)))


class LevelVolume(TableFile):
    """A reservoir's volume at each level, in a file or in rows."""

    file: Text = ""
    """CSV or a workbook."""
    rows: tuple[Texts, ...] = ()
    """Pairs of a level and a volume."""
    level_column: Text | None = None
    """The file's column of levels, if it is not found by its heading."""
    volume_column: Text | None = None
    """Likewise for the volumes."""
    level_units: str | None = None
    """Units of the levels, if they state none."""
    volume_units: str | None = None
    """Likewise for the volumes."""

    @model_validator(mode="before")
    @classmethod
    def _a_list_is_its_rows(cls, values: object) -> object:
        return {"rows": values} if isinstance(values, list | tuple) else values


class ReservoirSettings(Options):
    """[reservoir.NAME] describes a reservoir. A storage is a volume or a level, with its unit."""

    inflow: Texts = ()
    """The flow gauge, or several to sum; by default its namesake, or the only one."""
    capacity: Text
    """The storage when it is full."""
    dead_storage: Text | None = None
    """The storage from which nothing can be released."""
    storage: Text | None = None
    """The storage at the issue date, in place of the record's."""
    record: ReservoirColumn | None = None
    """The measured storage or level, by day or by period."""
    demand: ByPeriod
    """The planned release."""
    evaporation: ByPeriod | None = None
    """A volume, or a depth such as mm/day if there is a level-volume table."""
    rule_curves: dict[str, ByPeriod] = Field(default_factory=dict)
    """Storages to compare with, by name."""
    carryover: ByPeriod | None = None
    """The storage that a safe release leaves at the end, or the name of a rule curve."""
    level_volume: LevelVolume | None = None
    """The volume at each level."""

    @field_validator("rule_curves", mode="before")
    @classmethod
    def _curves_are_named(cls, curves: object) -> object:
        if not isinstance(curves, dict) or not curves.keys().isdisjoint({"file", "values"}):
            raise ValueError('Name each rule curve, as in rule_curves = { lower = "curves.csv" }')
        require_distinct_names(curves, "rule curve")
        return curves


def require_distinct_names(names: Iterable[str], what: str) -> None:
    """Refuse a name that a reader could not see, or could not tell from another."""
    seen = set()
    for name in map(str, names):
        key = " ".join(name.casefold().split())
        if not key or not name.isprintable() or key in seen:
            raise ValueError(f"The {what} {name!r} needs a name of its own, in plain characters")
        seen.add(key)
