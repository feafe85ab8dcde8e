"""Settings that take one value for all the sites, or a table with a value for each by name."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import Discriminator, Field, Tag, ValidationError, WrapValidator

from hydrodask.core.errors import HydrodaskError, did_you_mean
from hydrodask.core.sites import Sites

Value = TypeVar("Value")


def _shape(setting: object) -> str:
    return "table" if isinstance(setting, Mapping) else "value"


def _validate_by_site(setting: Any, validate: Callable[[Any], Any]) -> Any:
    """Check a setting. A table's keys become text, and a fault in it names its site."""
    if not isinstance(setting, Mapping):
        return validate(setting)
    if not setting:
        raise ValueError("Name a site in it, or leave it out")
    try:
        return validate({str(name): value for name, value in setting.items()})
    except ValidationError as error:
        fault = error.errors()[0]
        _, site, *_ = fault["loc"]
        raise ValueError(f"At '{site}': {fault['msg']}") from None


BySite = Annotated[
    Annotated[Value, Tag("value")] | Annotated[dict[str, Value], Tag("table")],
    Field(discriminator=Discriminator(_shape)),
    WrapValidator(_validate_by_site),
]
"""One value, or a table such as {"Ploso": 0.5, "Widas": -1}."""


def value_at(setting: Value | dict[str, Value] | None, name: str | None) -> Value | None:
    """Return a setting's value at the named site, or None if it has none there."""
    if not isinstance(setting, dict):
        return setting
    return None if name is None else setting.get(name)


def site_names(sites: Sites) -> list[str]:
    """Return the names by which a table knows the sites.

    A gauge that was picked from many, as by `flow.sel(station="Ploso")`, keeps its name.
    """
    if not sites.dims:
        for label in ("station", "site", "basin"):
            if label in sites.coords:
                return [str(sites.coords[label].item())]
    return sites.names()


def require_known_sites(model_name: str, key: str, setting: object, sites: Sites) -> None:
    """Raise an error if the setting `key` is a table that names something other than a site."""
    if not isinstance(setting, dict):
        return
    if sites.is_grid:
        raise HydrodaskError(
            f"Model {model_name}: '{key}' names gauges, but the data are a grid. Give one value "
            "for all its cells."
        )
    names = site_names(sites)
    unknown = sorted(set(setting) - set(names))
    if unknown:
        raise HydrodaskError(
            f"Model {model_name}: '{key}' names '{unknown[0]}', which is not in the data. "
            f"{did_you_mean(unknown[0], names)}"
        )
