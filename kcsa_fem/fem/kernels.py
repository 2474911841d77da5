"""Compiled forms, in a cache that any number of processes can share and none can break.

DOLFINx's own cache has a lock file that ranks time out on, and that a killed job leaves behind.
Here a process compiles in a private folder and renames it into place, so there is no lock.
"""

import hashlib
import inspect
import json
import os
import platform
import shutil
import sysconfig
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import ufl

from kcsa_fem.errors import InputError
from kcsa_fem.fem import forms

FormBuilder = Callable[[int], tuple[forms.Symbols, ufl.Form]]
"""Gives the residual for a number of ions."""

_MANIFEST = "manifest.json"


@dataclass(frozen=True)
class Kernel:
    """A compiled form, and the names in `Symbols` of the data it reads, in its own order."""

    module: Any
    form: Any
    coefficients: list[str]
    constants: list[str]


@dataclass(frozen=True)
class Kernels:
    residual: Kernel
    jacobian: Kernel
    sizes: dict[str, int]
    """How many values each coefficient has on a cell, and each constant in all."""


def cache_folder() -> Path:
    if chosen := os.environ.get("KCSA_FEM_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "kcsa-fem"


@cache
def kernels(build: FormBuilder, ions: int) -> Kernels:
    """The residual and its Jacobian, compiled if this is their first use."""
    folder = cache_folder() / f"{build.__name__}-{ions}-{_fingerprint(build)}"
    try:
        return _load(folder)
    except (OSError, ImportError, ValueError, KeyError):
        pass
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        private = Path(tempfile.mkdtemp(prefix=".compiling-", dir=folder.parent))
    except OSError:  # a read-only home costs a compilation for each run, and no more
        private = Path(tempfile.mkdtemp(prefix="kcsa-fem-"))
    _remove_abandoned(folder.parent)
    try:
        _compile(build, ions, private)
        loaded = _load(private)
        _publish(private, folder)
        return loaded
    finally:
        shutil.rmtree(private, ignore_errors=True)


def _remove_abandoned(cache: Path) -> None:
    """What compilations that were killed a day ago or more have left."""
    with suppress(OSError):
        for folder in cache.glob(".compiling-*"):
            if time.time() - folder.stat().st_mtime > 86400:
                shutil.rmtree(folder)


def _fingerprint(build: FormBuilder) -> str:
    """Changes with anything that changes the machine code."""
    sources = sorted({forms.__file__, inspect.getfile(build), __file__})
    versions = (dolfinx.__version__, dolfinx.ufcx_signature, ffcx.__version__, platform.machine())
    content = b"".join(Path(source).read_bytes() for source in sources)
    content += repr((versions, sysconfig.get_config_var("SOABI"))).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def _compile(build: FormBuilder, ions: int, folder: Path) -> None:
    from cffi import VerificationError
    from ffcx.codegeneration.jit import compile_forms
    from ffcx.naming import form_name

    symbols, residual = build(ions)
    pair = [residual, ufl.derivative(residual, symbols.state)]
    try:
        # No -march=native: unlike nodes of a cluster share the cache.
        compiled, module, _ = compile_forms(
            pair, cache_dir=folder, cffi_extra_compile_args=["-O1", "-g0", "-fno-math-errno"]
        )
    except VerificationError as error:
        raise InputError(
            f"cannot compile the forms, which needs a C compiler and Python's headers: {error}"
        ) from None
    names = {
        symbol: name
        for name, symbol in vars(symbols).items()
        if isinstance(symbol, ufl.Coefficient | ufl.Constant)
    }
    manifest = {
        "library": Path(module.__file__).name,
        "sizes": {name: symbol.ufl_shape[0] for symbol, name in names.items()},
        "forms": [
            {
                "name": form_name(form, k, module.__name__),
                "coefficients": [
                    names[form.coefficients()[code.original_coefficient_positions[j]]]
                    for j in range(code.num_coefficients)
                ],
                "constants": [names[constant] for constant in form.constants()],
            }
            for k, (form, code) in enumerate(zip(pair, compiled, strict=True))
        ],
    }
    (folder / _MANIFEST).write_text(json.dumps(manifest))


def _load(folder: Path) -> Kernels:
    manifest = json.loads((folder / _MANIFEST).read_text())
    library = manifest["library"]
    spec = spec_from_file_location(library.partition(".")[0], folder / library)
    assert spec is not None
    module = module_from_spec(spec)
    residual, jacobian = (
        Kernel(module, getattr(module.lib, form["name"]), form["coefficients"], form["constants"])
        for form in manifest["forms"]
    )
    return Kernels(residual, jacobian, manifest["sizes"])


def _publish(private: Path, folder: Path) -> None:
    """Leaves a sound entry of another process as it is, and replaces a damaged one."""
    try:
        _load(folder)
    except (OSError, ImportError, ValueError, KeyError):
        shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            private.chmod(0o755)
            private.rename(folder)
