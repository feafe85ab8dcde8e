"""Which kinds of job use which settings. The commands' flags come from the same table.

A setting is named by its path: a key at the top of the file such as "as_of", a whole table such as
"spi", or one key of a table such as "spi.scales".

A setting that a job has no use for is never ignored. As a flag it is refused. In a job file it is
named in a warning and left unread, because one file may serve several kinds of job, of data
and of model.
"""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from hydrodask.core.errors import HydrodaskError, warn
from hydrodask.core.options import Options
from hydrodask.workflow.settings import PREDICTOR_TABLES, Job, Kind

AnyOptions = TypeVar("AnyOptions", bound=Options)

PREDICTORS = ("indices", "guidance", *PREDICTOR_TABLES)
# These keys of [basins] are enough to crop a grid.
OUTLINES = ("basins.file", "basins.name", "basins.id", "basins.layer", "basins.crs")
# With these, rain is averaged over the basins. Their other keys are for a bulletin only.
_BASINS = (*OUTLINES, "basins.method", "basins.min_coverage", "basins.reach")
_REPORT = ("name", "language", "as_of")
_MONTHLY = (*_REPORT, "region")

# The key `language` may stand in [bulletin] for any kind of job, and counts as the one at the top.
SHARED_SETTINGS = ("job", "output", "cache", "offline", "data", "cluster", "bulletin.language")
SETTINGS_BY_KIND: dict[Kind, tuple[str, ...]] = {
    "bulletin": (
        *_MONTHLY,
        *PREDICTORS,
        "gauges",
        "forecast",
        "spi",
        "basins",
        "districts",
        "layers",
        "flow",
        "reservoir",
        "temperature",
        "evaporation",
        "bulletin",
    ),
    "ingest": ("ingest", *OUTLINES),
    "spi": (*_MONTHLY, "spi", *_BASINS, "gauges"),
    "spei": (
        *_MONTHLY,
        "spi.scales",
        "spi.calibration",
        "temperature",
        "evaporation",
        *_BASINS,
        "gauges",
    ),
    "forecast": (
        *_MONTHLY,
        *PREDICTORS,
        "forecast",
        "spi",
        *_BASINS,
        "flow",
        "reservoir",
        "gauges",
    ),
    "hindcast": (
        *_REPORT,
        *PREDICTORS,
        "hindcast",
        "forecast.model",
        "forecast.horizon",
        "forecast.members",
        "forecast.seed",
        "forecast.diagnose",
        "spi",
        *_BASINS,
        "flow",
        "gauges",
    ),
    "generate": (*_REPORT, "generate", *_BASINS),
    "record-length": (*_REPORT, "record_length", *_BASINS),
    "flow-duration": (*_REPORT, "flow_duration", *OUTLINES),
    "screen": (*_REPORT, "screen", *OUTLINES),
    "merge": (*_REPORT, "gauges", *OUTLINES),
}

# The flags of those settings whose key alone would be unclear.
_RENAMED_FLAGS = {
    "indices": "index",
    "basins.file": "basins",
    "basins.name": "basin-name",
    "basins.id": "basin-id",
    "basins.layer": "basin-layer",
    "basins.crs": "basin-crs",
    "basins.method": "basin-method",
    "flow.basins": "flow-basins",
    "flow.model": "flow-model",
    "gauges.fill": "gauges-fill",
}
# Every table that names files has these keys. Only those of [data] go without the table's name.
_READING_KEYS = ("column", "units", "stations", "min_complete")


def flag_name(path: str) -> str:
    """Return the flag of a setting, such as --flow-units for "flow.units"."""
    table, _, key = path.rpartition(".")
    if key == "files":
        name = table
    elif key in _READING_KEYS and table != "data":
        name = f"{table}-{key}"
    else:
        name = _RENAMED_FLAGS.get(path, key)
    return "--" + name.replace("_", "-")


def uses(job: Job, path: str) -> bool:
    """Return whether any of the job's kinds uses the whole of a setting."""
    if path == "as_of" and job.data.source:
        return True  # It says how far the source is fetched.
    used = _used_settings(job)
    return path in used or path.partition(".")[0] in used


def averages_over_basins(job: Job) -> bool:
    """Return whether any of the job's kinds gives figures by basin, and does not only crop."""
    return uses(job, "basins.method")


def uses_any_of(job: Job, table: str) -> bool:
    """Return whether any of the job's kinds uses some key of a table."""
    return any(path.partition(".")[0] == table for path in _used_settings(job))


def for_own_kinds(job: Job, from_flags: bool) -> Job:
    """Return the job without the settings that only other kinds of job use."""
    unused = [path for path in _changed_settings(job) if not uses(job, path)]
    return set_aside(job, unused, f"not used by this job ({', '.join(job.kinds)})", from_flags)


def set_aside(
    job: Job, paths: Sequence[str], reason: str, from_flags: bool, remedy: str = ""
) -> Job:
    """Refuse some flags; or warn of the same settings in a job file, and put them to their default.

    `reason` ends the sentence "They are ...", and `remedy` says where they would count.
    """
    if not paths:
        return job
    if from_flags:
        flags = ", ".join(map(flag_name, paths))
        raise HydrodaskError(f"{flags} would be {reason}. Leave it out. {remedy}".strip())
    names = ", ".join(map(_name_in_file, paths))
    warn(f"Left unread, as {reason}: {names}. {remedy}".strip())
    return _with_defaults(job, paths)


def _used_settings(job: Job) -> set[str]:
    used = set(SHARED_SETTINGS)
    for kind in job.kinds:
        used.update(SETTINGS_BY_KIND[kind])
    return used


def _changed_settings(job: Job) -> Iterator[str]:
    """Yield the path of each setting that is not at its default.

    A table of input of which the job uses nothing, such as [ocean], counts as one setting.
    """
    changed = job.changed
    for name, field in Job.model_fields.items():
        value = getattr(job, name)
        if name not in changed:
            continue
        if isinstance(value, Options) and (uses_any_of(job, name) or field.default is not None):
            yield from (f"{name}.{key}" for key in sorted(value.changed))
        else:
            yield name


def _name_in_file(path: str) -> str:
    """Write a setting as a job file has it: "[ocean]", "[spi] zeros" or "as_of"."""
    if path.count(".") > 1:
        table, _, key = path.rpartition(".")
        return f"[{table}] {key}"
    table, _, key = path.partition(".")
    is_table = Job.section(table) or table in PREDICTORS
    return f"[{table}] {key}".strip() if is_table else table


def _with_defaults(job: Job, paths: Sequence[str]) -> Job:
    """Return the job as if these settings had not been given."""
    for path in paths:
        job = _with_default(job, path)
    return job


def _with_default(table: AnyOptions, path: str) -> AnyOptions:
    """Return a table of settings as if one of its keys, at any depth, had not been given."""
    key, _, inner_path = path.partition(".")
    if not inner_path:
        default = type(table).model_fields[key].get_default(call_default_factory=True)
        copy = table.model_copy(update={key: default})
        copy.model_fields_set.discard(key)
        return copy
    inner = getattr(table, key)
    if isinstance(inner, dict):  # It holds named tables, such as [layers.NAME].
        name, _, inner_path = inner_path.partition(".")
        inner = inner | {name: _with_default(inner[name], inner_path)}
    else:
        inner = _with_default(inner, inner_path)
    return table.model_copy(update={key: inner})
