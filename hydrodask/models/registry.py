"""Models by name."""

from collections.abc import Mapping
from typing import Any

from hydrodask.core.errors import HydrodaskError, nearest
from hydrodask.models.protocol import Model

ModelLike = Model | str | Mapping[str, Any]


def registered() -> dict[str, type[Model]]:
    """Every model that `hydrodask.models` exports."""
    from hydrodask import models

    return {kind.name: kind for kind in (getattr(models, name) for name in models.__all__)}


def as_model(model: ModelLike) -> Model:
    """A model from its name, or from a table of its name and settings."""
    if isinstance(model, Model):
        return model
    settings = dict(model) if isinstance(model, Mapping) else {"name": model}
    name, kinds = str(settings.pop("name", "")), registered()
    if name not in kinds:
        raise HydrodaskError(f"There is no model named '{name}'. {nearest(name, kinds)}")
    return kinds[name](**settings)
