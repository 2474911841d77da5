"""What a sweep is: a case, the values of its varied keys, a method and a tolerance."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from kcsa_fem.defaults import Method
from kcsa_fem.model.case import Case

Value = float | bool | str


@dataclass(frozen=True, eq=False)
class Plan:
    """Points are numbered as in nested loops over `axes`, the last key innermost."""

    case: Case
    axes: Mapping[str, Sequence[Value]]
    method: Method
    tolerance: float
    profiles: Mapping[str, Any]
    """The content of each profile file among the values."""
    ions: Sequence[str]
    segments: Sequence[str]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return prod(self.shape)

    def values_at(self, index: int) -> dict[str, Value]:
        place = map(int, np.unravel_index(index, self.shape))
        return {key: axis[k] for (key, axis), k in zip(self.axes.items(), place, strict=True)}

    def settings(self, values: Mapping[str, Value]) -> dict[str, Any]:
        """`values` as `Case.with_values` takes them."""
        return {
            key: self.profiles[str(value)] if is_profile(key) else value
            for key, value in values.items()
        }

    def case_at(self, index: int) -> Case:
        return self.case.with_values(self.settings(self.values_at(index)))

    def definition(self) -> dict[str, Any]:
        """As a sweep's folder stores it."""
        return {**vars(self), "case": self.case.to_dict()}

    @classmethod
    def of(cls, definition: Mapping[str, Any]) -> "Plan":
        return cls(**{**definition, "case": Case.from_dict(definition["case"])})

    def difference(self, other: "Plan") -> str | None:
        """The first way in which this sweep is not the `other`, in words."""
        for name in ("method", "tolerance"):
            if getattr(self, name) != getattr(other, name):
                return f"its {name} is {getattr(self, name)}, not {getattr(other, name)}"
        if list(self.axes) != list(other.axes):
            return f"it varies {' × '.join(self.axes)}, not {' × '.join(other.axes)}"
        for key, values in self.axes.items():
            if list(values) != list(other.axes[key]):
                return f"its {key} has other values: {len(values)}, {values[0]} to {values[-1]}"
        ours, theirs = _flat(self.case), _flat(other.case)
        for key in ours | theirs:
            if ours.get(key) != theirs.get(key):
                was, now = ours.get(key, "absent"), theirs.get(key, "absent")
                return f"its {key} is {was:.40}, not {now:.40}"
        if list(self.segments) != list(other.segments):
            return "its segments are in another order"
        if self.profiles != other.profiles:
            return "a profile file has changed"
        return None


def is_profile(key: str) -> bool:
    return key.endswith(".profile")


def _flat(case: Case) -> dict[str, str]:
    """Every value of the case under its dotted key."""
    content = case.to_dict()
    tables = [(f"{segment['name']}.", segment) for segment in content.pop("segment")]
    tables += [(f"ion.{name}.", ion) for name, ion in content.pop("ion").items()]
    tables += [(f"{key}.", content.pop(key)) for key in ("left_mM", "right_mM") if key in content]
    return {
        prefix + key: json.dumps(value, ensure_ascii=False)
        for prefix, table in [("", content), *tables]
        for key, value in table.items()
    }
