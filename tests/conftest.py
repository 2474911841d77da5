import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capfd):
    """Runs `kcsa-fem` with these arguments in this process, which is much the quicker way."""
    from kcsa_fem.cli.main import run

    def call(*arguments):
        capfd.readouterr()
        status = run([str(argument) for argument in arguments])
        return Run(status, *capfd.readouterr())

    return call


@pytest.fixture(scope="session")
def mpirun():
    """The launcher that belongs to this Python's MPI."""
    beside = Path(sys.executable).with_name("mpirun")
    return str(beside) if beside.exists() else "mpirun"
