"""The choices of one analysis, checked against the model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mmo_core.analysis._reduction import constants, passengers, spiking_variable
from mmo_core.equations._checks import Span, finite_number, one_of, positive_number, span_of
from mmo_core.equations._errors import ModelError, unknown_name
from mmo_core.equations._model import Model, checked_model


@dataclass(frozen=True)
class Request:
    """Names are spelled as in the model. What is None or left out is to be chosen from a simulation."""

    model: Model  # without the constants and what is set aside
    start: dict[str, float]
    changes: dict[str, float]
    constants: dict[str, float]
    set_aside: tuple[str, ...]
    vary: tuple[str, Span] | None
    box: dict[str, Span]
    variable: str | None
    threshold: float | None
    direction: str | None
    total: float | None
    file_total: float | None


def checked_request(model: Model, choices: Mapping[str, Any]) -> Request:
    """`choices` are the other arguments of `analyse`."""
    fast, variable, threshold, direction, total = map(
        choices.get, ("fast", "variable", "threshold", "direction", "total")
    )
    values = _preset(checked_model(model), choices.get("preset"))
    file_total = abs(values.pop("total", 0)) or getattr(model, "total", None)
    for name, value in _mapping(choices, "changes", "{'gk': 4}").items():
        known = _known(name, [*model.parameters, *model.variables], "parameter")
        values[known] = finite_number(value, f"The value of {name}")
    start = dict(model.start) | {x: value for x, value in values.items() if x in model.variables}
    model._ordered(start, "The start (start= in Model, or changes= here)")
    listed = " ".join(map(str, [fast] if isinstance(fast, str) else fast or model.fast))
    model = model.with_fast(
        [_known(x, model.variables, "variable") for x in listed.replace(",", " ").split()]
    )
    model = model.with_parameters(**{x: value for x, value in values.items() if x in model.parameters})
    ranges = {
        _known(x, model.variables, "variable"): _span(x, ends)
        for x, ends in _mapping(choices, "box", "{'v': (-80, 20)}").items()
    }
    watched = _known(variable, model.variables, "variable") if variable else None
    varied = _varied(model, choices.get("vary"))

    fixed = {x: start[x] for x in constants(model, varied and varied[0])}
    if watched in fixed or len(fixed) == len(start):
        raise ModelError(
            f"The rate of {watched or 'every variable'} is zero, so there is nothing to analyse."
        )
    model = model.freeze(**fixed) if fixed else model
    if varied and varied[0] not in model.parameters:
        raise unknown_name("parameter", varied[0], list(model.parameters))
    aside = passengers(model, watched or spiking_variable(model), varied and varied[0])
    model = model.freeze(**{x: start[x] for x in aside}) if aside else model
    if not model.slow:
        idle = f" ({', '.join([*fixed, *aside])} cannot be: constant, or acting on nothing)"
        raise ModelError(
            f"Every variable is named as fast; leave at least one to be slow{idle * bool(fixed or aside)}."
        )
    return Request(
        model=model,
        start={x: start[x] for x in model.variables},
        changes=values,
        constants=fixed,
        set_aside=aside,
        vary=varied,
        box={x: ends for x, ends in ranges.items() if x in model.variables},
        variable=watched,
        threshold=None if threshold is None else finite_number(threshold, "The threshold"),
        direction=None if direction is None else one_of(direction, "direction", ("up", "down")),
        total=None if total is None else positive_number(total, "total"),
        file_total=file_total,
    )


def _preset(model: Model, name: str | None) -> dict[str, float]:
    if name is None:
        return {}
    presets = getattr(model, "presets", {})
    if (spelled := _spelling(str(name), presets)) not in presets:
        has = f"its set lines are {', '.join(presets)}" if presets else "it has no set lines"
        raise ModelError(f"The model has no preset {name!r}: {has}.")
    return dict(presets[spelled])


def _varied(model: Model, vary: Any) -> tuple[str, Span] | None:
    if vary is None:
        return None
    if isinstance(vary, Mapping) and len(vary) == 1:
        (vary,) = vary.items()
    if not isinstance(vary, list | tuple) or len(vary) not in (2, 3):
        raise ModelError(f"vary needs a parameter and its range, such as ('gk', 2, 8), not {vary!r:.60}.")
    name = _spelling(str(vary[0]), [*model.parameters, *model.variables])
    return name, _span(name, vary[1] if len(vary) == 2 else vary[1:])


def _mapping(choices: Mapping[str, Any], what: str, example: str) -> Mapping[str, Any]:
    if (given := choices.get(what)) is not None and not isinstance(given, Mapping):
        raise ModelError(f"{what} must be a mapping, such as {example}, not {given!r:.60}.")
    return given or {}


def _spelling(name: str, declared: Collection[str]) -> str:
    """The name itself, unless only one that differs from it in letter case is declared."""
    return name if name in declared else next((x for x in declared if x.lower() == name.lower()), name)


def _known(name: str, declared: Collection[str], kind: str) -> str:
    if (spelled := _spelling(str(name), declared)) not in declared:
        raise unknown_name(kind, name, declared)
    return spelled


def _span(name: str, ends: Sequence[Any]) -> Span:
    low, high = sorted(span_of(name, ends))
    return low, high
