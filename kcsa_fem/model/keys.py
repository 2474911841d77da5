"""Dotted keys such as `filter.charge_M`, and where they lead in a case's content."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from kcsa_fem.errors import InputError, did_you_mean
from kcsa_fem.model.ions import BUILT_IN, canonical_name, known_name
from kcsa_fem.model.schema import PROFILE_READER_KEYS, IonSettings, Segment

_BATHS = ("left_mM", "right_mM")
_ENDS = ("left", "right")
_SEGMENT_KEYS = (*Segment.model_fields, *PROFILE_READER_KEYS)
# Keys that say the same thing in another way: setting one removes the others.
_REPLACES = {
    "charge_M": ["charge_e"],
    "charge_e": ["charge_M"],
    "area_nm2": ["radius_nm"],
    "radius_nm": ["area_nm2"],
    "profile": ["area_nm2", "radius_nm", "length_nm"],
}


def ion_values(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """An ion's table, completed from the built-in ion."""
    built_in = zip(
        ("valence", "diameter_nm", "diffusion_m2_s"), BUILT_IN.get(name, ()), strict=False
    )
    values = {**dict(built_in), **given}
    if "diameter_nm" in values:
        values.setdefault("born_radius_nm", values["diameter_nm"])
    return values


def assign(data: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `data` with the keys set. The result is not validated."""
    changed = deepcopy(dict(data))
    # A new ion is defined before a bath names it, and a right bath that follows the left one
    # parts from it last, whatever the order of the keys.
    for key in sorted(values, key=lambda k: k.startswith(_BATHS) + k.startswith("right_mM")):
        value = values[key]
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        table, name, end = _locate(changed, key)
        if end is not None:
            pair = _pair(table, name, key)
            pair[end] = value
            value = pair
        for other in _REPLACES.get(name, []):
            table.pop(other, None)
        table[name] = value
    return changed


def look_up(data: dict[str, Any], key: str) -> Any:
    """The value of a key in a valid case's content, which this may alter."""
    table, name, end = _locate(data, key)
    if end is not None:
        return _pair(table, name, key)[end]
    if key.startswith("ion.") and name in IonSettings.model_fields:
        table = ion_values(canonical_name(key.split(".", 1)[1].rpartition(".")[0]), table)
    if name in table:
        return table[name]
    uncharged = name in ("charge_M", "charge_e") and not any(map(table.get, _REPLACES[name]))
    if uncharged or key.startswith(_BATHS):
        return 0.0
    raise InputError(f"the case has no value for '{key}'. {did_you_mean(name, table)}")


def _pair(table: dict[str, Any], name: str, key: str) -> list[Any]:
    if name not in table:
        raise InputError(f"{key}: the segment has no {name}")
    value = table[name]
    return list(value) if isinstance(value, list | tuple) else [value, value]


def _locate(data: dict[str, Any], key: str) -> tuple[dict[str, Any], str, int | None]:
    """The table that holds the key, its name there, and which end of a pair is meant, if any."""
    if "." not in key:
        return data, key, None
    listed = data.get("segment")
    tables = [s for s in listed if isinstance(s, dict)] if isinstance(listed, list) else []
    segments = {str(table.get("name")): table for table in tables}
    owner, _, name = key.rpartition(".")
    head, _, rest = key.partition(".")

    if owner in segments and name in _SEGMENT_KEYS:
        return segments[owner], name, None
    segment, _, size = owner.rpartition(".")
    if segment in segments and size in ("area_nm2", "radius_nm", "range_nm") and name in _ENDS:
        return segments[segment], size, _ENDS.index(name)
    if head in _BATHS:
        if head not in data:
            data[head] = dict(_table(data, "left_mM"))
        bath = _table(data, head)
        try:
            return bath, _as_spelt(bath, known_name(rest, _table(data, "ion"))), None
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    if head == "ion" and "." in rest:
        ions = _table(data, "ion")
        return _table(ions, _as_spelt(ions, canonical_name(rest.rpartition(".")[0]))), name, None
    if head == "ion":
        raise InputError(f"unknown key '{key}'. Write ion.NAME.KEY, as in ion.K.diameter_nm.")
    if owner in segments:
        raise InputError(f"unknown key '{key}'. {did_you_mean(name, _SEGMENT_KEYS)}")
    raise InputError(
        f"unknown key '{key}': the case has no segment or table '{owner}'. "
        f"{did_you_mean(owner, [*segments, *_BATHS, 'ion'])}"
    )


def _table(parent: dict[str, Any], name: str) -> dict[str, Any]:
    table = parent.setdefault(name, {})
    if not isinstance(table, dict):
        raise InputError(f"{name}: must be a table")
    return table


def _as_spelt(table: Mapping[str, Any], name: str) -> str:
    return next((spelling for spelling in table if canonical_name(spelling) == name), name)
