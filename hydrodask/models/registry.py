"""Finds a model from its name, or from the settings that a job file or a stored fit holds."""

from collections.abc import Mapping
from typing import Any

from hydrodask.core.errors import HydrodaskError, did_you_mean
from hydrodask.models.protocol import USER_CLASSES, Model

ModelLike = Model | str | Mapping[str, Any]


def registered() -> dict[str, type[Model]]:
    """Return the classes that `hydrodask.models` exports, by their names in job files."""
    # Imported late, since that package imports this module.
    from hydrodask import models

    classes = [getattr(models, name) for name in models.__all__]
    return {model_class.name: model_class for model_class in classes}


def as_model(model: ModelLike) -> Model:
    """Make a model from its name, or from a table of its name and settings."""
    if isinstance(model, Model):
        return model
    settings = dict(model) if isinstance(model, Mapping) else {"name": model}
    name = str(settings.pop("name", "")).lower()

    if "class" in settings:
        class_name = str(settings.pop("class"))
        class_id = settings.pop("class_id", None)
        return _find_user_class(class_name, class_id)(**settings)

    built_in = registered()
    if name not in built_in:
        raise HydrodaskError(f"There is no model named '{name}'. {did_you_mean(name, built_in)}")
    return built_in[name](**settings)


def _find_user_class(class_name: str, class_id: object) -> type[Model]:
    """Return the very class that was fitted if this process has it, else the newest of that name.

    Nothing is imported, because a stored fit must not be able to run code.
    """
    if class_name not in USER_CLASSES:
        raise HydrodaskError(
            f"This model is of the class {class_name}, which is not defined here. Import or "
            "define that class under the same name first, or fit again with a built-in model."
        )
    definitions = USER_CLASSES[class_name]
    for model_class in definitions:
        if id(model_class) == class_id:
            return model_class
    return definitions[-1]
