"""This module builds a job's models, some of whose settings name a file."""

from collections.abc import Mapping

from hydrodask.io.storage.locations import Location, expand
from hydrodask.io.tables.pairs import read_pairs
from hydrodask.models.protocol import Model
from hydrodask.models.registry import as_model
from hydrodask.workflow.run_log import RunLog


def read_model(log: RunLog, spec: str | Mapping[str, object]) -> Model:
    """Build a model from its name or its table of settings, reading any file that those name."""
    if isinstance(spec, str):
        return as_model(spec)
    return as_model(_read_named_files(log, spec))


def _read_named_files(log: RunLog, settings: Mapping[str, object]) -> dict[str, object]:
    """Return the settings with each file of distances or weights replaced by its table."""
    resolved = dict(settings)
    for key, value in settings.items():
        # A value with no dot is the name of a scheme.
        names_a_file = isinstance(value, str) and "." in Location.parse(value).name
        if isinstance(value, dict):
            resolved[key] = _read_named_files(log, value)
        elif key in ("distances", "weights") and names_a_file:
            files = expand([str(value)])
            log.record_inputs(files)
            resolved[key] = read_pairs(files[0])
    return resolved
