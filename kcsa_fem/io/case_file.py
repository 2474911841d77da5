"""Case files: the user's, and those that ship with the package."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kcsa_fem.errors import InputError, did_you_mean
from kcsa_fem.io.text import read_text
from kcsa_fem.model import keys
from kcsa_fem.model.case import Case

_BUNDLED = Path(__file__).parent.parent / "cases"


def bundled_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}


def load_case(source: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Case:
    """Read a case file or a bundled case, and set `values` as `--set` does.

    Raises `InputError` with the key at fault.
    """
    path = _find(source)
    try:
        data = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"'{path}' is not valid TOML: {error}") from None
    return Case.from_dict(keys.assign(data, values or {}))


def case_text(case: Case) -> str:
    """The case as a file that needs no other: a profile's points are written into it."""
    import tomli_w

    return tomli_w.dumps(
        {key: value for key, value in case.to_dict().items() if key != "ion" or value}
    )


def _find(source: str | os.PathLike[str]) -> Path:
    """A file of that name wins over a bundled case; a folder does not."""
    path, bundled = Path(source), bundled_cases()
    if str(source) in bundled and not os.path.isfile(path):
        return bundled[str(source)]
    if not os.path.exists(path) and not path.suffix and len(path.parts) == 1:
        raise InputError(
            f"'{source}' is neither a file nor a bundled case. {did_you_mean(str(source), bundled)}"
        )
    return path
