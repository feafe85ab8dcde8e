"""The names by which rival models go in one table."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence

from hydrodask.core.periods import TimeAxis
from hydrodask.models.arima.kalman import Kalman
from hydrodask.models.arima.orders import Order
from hydrodask.models.arima.sarima import Sarima
from hydrodask.models.protocol import Model

_ORDER_SETTINGS = ("order", "seasonal_order")
_BY_SITE = "by-site"


def name_models(models: Sequence[Model], axis: TimeAxis) -> dict[str, Model]:
    """Return the models by name, in their order.

    A model that is the only one of its class has the name by which a job file asks for it. Rivals
    of one class are named by what sets them apart, as in "ARIMA(1,1,0)" or "naive form=last".
    Only those that still cannot be told apart are numbered.
    """
    named = {}
    times_used: Counter[str] = Counter()
    for model in models:
        rivals = [other for other in models if other.name == model.name]
        name = model.name if len(rivals) == 1 else _name_among_rivals(model, rivals, axis)
        times_used[name] += 1
        if times_used[name] > 1:
            name += f" ({times_used[name]})"
        named[name] = model
    return named


def describe_model(model: Model, axis: TimeAxis) -> str:
    """Write a model with each setting that departs from its default: "ARIMA(1,1,0) offset=10"."""
    settings = _settings_in_words(model, axis) | _tables_in_words(model)
    words = [_notation(model, axis)]
    if isinstance(model, Kalman):
        words = [f"{model.name}({describe_model(model.model, axis)})"]
        settings.pop("model", None)
    for key, text in settings.items():
        default = type(model).model_fields[key].get_default(call_default_factory=True)
        if getattr(model, key) != default:
            words.append(f"{key}={text}")
    return " ".join(words)


def _name_among_rivals(model: Model, rivals: Sequence[Model], axis: TimeAxis) -> str:
    """Name a model by its notation, and by the settings in which it differs from its namesakes."""
    notation = _notation(model, axis)
    namesakes = [rival for rival in rivals if _notation(rival, axis) == notation]
    their_settings = [_settings_in_words(namesake, axis) for namesake in namesakes]
    differences = [
        f"{key}={text}"
        for key, text in _settings_in_words(model, axis).items()
        if any(settings.get(key) != text for settings in their_settings)
    ]
    return " ".join([notation, *differences])


def _notation(model: Model, axis: TimeAxis) -> str:
    """Return Box and Jenkins's notation for an ARIMA, and for any other model its name."""
    if isinstance(model, Kalman):
        return f"{model.name}({_notation(model.model, axis)})"
    if not isinstance(model, Sarima):
        return model.name
    orders = [getattr(model, key) for key in _ORDER_SETTINGS]
    if any(isinstance(order, Mapping) for order in orders):
        return f"ARIMA({_BY_SITE})"
    if not any(orders):
        return "ARIMA(auto)"
    order = Order.from_settings(model.order, model.seasonal_order, axis)
    return f"ARIMA{order}"


def _settings_in_words(model: Model, axis: TimeAxis) -> dict[str, str]:
    """Write each setting that has a value and that the notation does not show."""
    words = {}
    for key, value in model.model_dump(mode="json").items():
        setting = getattr(model, key, None)
        if value is None or (key in _ORDER_SETTINGS and isinstance(model, Sarima)):
            continue
        if isinstance(setting, Model):
            description = describe_model(setting, axis)
            if description != _notation(setting, axis):
                words[key] = f"({description})"
        else:
            words[key] = _value_in_words(value)
    return words


def _tables_in_words(model: Model) -> dict[str, str]:
    """Write out the orders and the powers that are given by site, which are too long for a name."""
    words = {}
    for key in (*_ORDER_SETTINGS, "power"):
        table = getattr(model, key, None)
        if isinstance(table, Mapping):
            entries = [f"{site}: {_value_in_words(value)}" for site, value in table.items()]
            words[key] = "{" + "; ".join(entries) + "}"
    return words


def _value_in_words(value: object) -> str:
    if isinstance(value, Mapping):
        return _BY_SITE
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return f"{value:g}"
    return json.dumps(value, separators=(",", ":"))
