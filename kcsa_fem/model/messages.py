"""Pydantic's validation errors, as one sentence that names the key."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from kcsa_fem.errors import did_you_mean
from kcsa_fem.model.ions import BUILT_IN, canonical_name
from kcsa_fem.model.schema import PROFILE_READER_KEYS, IonSettings, PoreProfile, Segment

_AT_THE_TOP = "'{}' belongs at the top of the file, above the first table."
_SALT = re.compile("({0})({0})2?".format("|".join(BUILT_IN)))


def explain(error: ValidationError, data: Any, top: type[BaseModel]) -> str:
    """The first problem. A misspelt key goes first, as it is why the right one is missing."""
    if misplaced := _not_an_ion(data, top):
        return misplaced
    problems = error.errors()
    problem = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    location, kind = problem["loc"], problem["type"]
    key = _dotted(location, data)

    if kind == "extra_forbidden":
        return f"unknown key '{key}'. {_suggestion(location, top)}"
    if kind == "missing" and location != ("segment",) and isinstance(location[-1], str):
        return f"{'.'.join(filter(None, [key, location[-1]]))} is missing"
    if kind == "value_error":
        return ": ".join(filter(None, [key, str(problem["ctx"]["error"])]))
    if location == ("segment",):
        if kind == "too_long":
            limit, count = problem["ctx"]["max_length"], problem["ctx"]["actual_length"]
            return f"segment: the channel has {count} segments; the limit is {limit}"
        return "segment: the channel needs one or more [[segment]] tables"

    found = _shortened(problem["input"])
    if key.endswith((".area_nm2", ".radius_nm")) and kind == "float_type":
        return f"{key}: must be a positive number or a pair [left, right] of them, not {found}"
    if location and location[0] in ("left_mM", "right_mM") and kind == "float_type":
        return f'{key}: must be a concentration or "balance", not {found}'
    if location[-1:] == ("profile",):
        return f"{key}: must be the name of a file, not {found}"
    if kind in ("model_type", "dict_type"):
        return f"{key or 'the case'}: must be a table, not {found}"
    if kind in ("tuple_type", "too_long", "missing"):
        return f"{key}: must be a list of {'two ' * key.endswith('range_nm')}numbers, not {found}"
    return f"{key}: {problem['msg'].replace('Input should', 'must')}, not {found}"


def _not_an_ion(data: Any, top: type[BaseModel]) -> str | None:
    """What people write in a bath's table: a salt, or a key that was meant for the whole case."""
    if not isinstance(data, Mapping):
        return None
    defined = data["ion"] if isinstance(data.get("ion"), Mapping) else {}
    for bath in ("left_mM", "right_mM"):
        for name in data[bath] if isinstance(data.get(bath), Mapping) else ():
            if name in defined:
                continue
            if name in top.model_fields:
                return f"unknown key '{bath}.{name}'. {_AT_THE_TOP.format(name)}"
            if salt := _SALT.fullmatch(str(name)):
                return f"{bath}.{name}: a bath lists ions, not salts. Give {salt[1]} and {salt[2]}."
    return None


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
        if word in Segment.model_fields:
            return f"It belongs to a segment: in its [[segment]] table, or as SEGMENT.{word}."
        if canonical_name(word) in BUILT_IN:
            return f"An ion belongs to a bath: under [left_mM], or as left_mM.{word}."
        return did_you_mean(word, top.model_fields)
    if word in top.model_fields:
        return _AT_THE_TOP.format(word)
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
