"""Pydantic's validation errors, as one sentence that names the key."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from kcsa_fem.errors import did_you_mean
from kcsa_fem.model.schema import PROFILE_READER_KEYS, IonSettings, PoreProfile, Segment


def explain(error: ValidationError, data: Any, top: type[BaseModel]) -> str:
    """The first problem. A misspelt key goes first, as it is why the right one is missing."""
    problems = error.errors()
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    location, kind = problem["loc"], problem["type"]
    key = _dotted(location, data)

    if kind == "extra_forbidden":
        return f"unknown key '{key}'. {_suggestion(location, top)}"
    if kind == "missing" and isinstance(location[-1], str):
        return f"{'.'.join(filter(None, [key, location[-1]]))} is missing"
    if kind == "value_error":
        return ": ".join(filter(None, [key, str(problem["ctx"]["error"])]))
    if key == "segment":
        if kind == "too_long":
            limit, count = problem["ctx"]["max_length"], problem["ctx"]["actual_length"]
            return f"segment: the channel has {count} segments; the limit is {limit}"
        return "segment: the channel needs one or more [[segment]] tables"

    found = _shortened(problem["input"])
    if key.endswith((".area_nm2", ".radius_nm")) and kind == "float_type":
        return f"{key}: must be a positive number or a pair [left, right] of them, not {found}"
    if location and location[0] in ("left_mM", "right_mM") and kind == "float_type":
        return f'{key}: must be a concentration or "balance", not {found}'
    if kind in ("model_type", "dict_type"):
        return f"{key or 'the case'}: must be a table, not {found}"
    if kind in ("tuple_type", "too_long", "missing"):
        return f"{key}: must be a list of {'two ' * key.endswith('range_nm')}numbers, not {found}"
    return f"{key}: {problem['msg'].replace('Input should', 'must')}, not {found}"


def _dotted(location: tuple[int | str, ...], data: Any) -> str:
    """The part of the location that is in the data, with a segment called by its name."""
    parts: list[str] = []
    for step in location:
        if isinstance(data, Mapping) and step in data:
            data = data[step]
            parts.append(str(step))
        elif parts == ["segment"] and isinstance(step, int):
            data = data[step]
            name = data.get("name") if isinstance(data, Mapping) else None
            named = isinstance(name, str) and name.strip() and name.isprintable()
            parts = [str(name) if named else f"segment {step + 1}"]
        else:
            break
    return ".".join(parts)


def _suggestion(location: tuple[int | str, ...], top: type[BaseModel]) -> str:
    word = str(location[-1])
    if len(location) == 1:
        return did_you_mean(word, top.model_fields)
    if word in top.model_fields:
        return f"'{word}' belongs at the top of the file, above the first table."
    if location[0] == "ion":
        return did_you_mean(word, IonSettings.model_fields)
    if len(location) > 3:
        return did_you_mean(word, PoreProfile.model_fields)
    if word in PROFILE_READER_KEYS:
        return "It says how to read a profile file, and applies only where one is named."
    return did_you_mean(word, [*Segment.model_fields, *PROFILE_READER_KEYS])


def _shortened(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
