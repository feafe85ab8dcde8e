"""A job's models, some of whose settings name a file."""

from collections.abc import Mapping

from hydrodask.io.storage.locations import Location, expand
from hydrodask.io.tables.pairs import read_pairs
from hydrodask.models.protocol import Model
from hydrodask.models.registry import as_model
from hydrodask.workflow.run_log import RunLog


def read_model(log: RunLog, spec: str | Mapping[str, object]) -> Model:
    """A job's model, with the tables that it names read in."""
    return as_model(spec if isinstance(spec, str) else _with_tables(log, spec))


def _with_tables(log: RunLog, settings: Mapping[str, object]) -> dict[str, object]:
    read = dict(settings)
    for key, value in settings.items():
        names_a_file = isinstance(value, str) and "." in Location.of(value).name
        if isinstance(value, dict):
            read[key] = _with_tables(log, value)
        elif key in ("distances", "weights") and names_a_file:
            log.fingerprint(places := expand([str(value)]))
            read[key] = read_pairs(places[0])
    return read
