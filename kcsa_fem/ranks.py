"""Which MPI rank this process is, without starting MPI when it runs alone."""

import os
from typing import Any

# Set by the launchers of MPICH and Intel MPI, of Open MPI, and by those that speak PMIx.
_LAUNCHED = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")


def world() -> Any:
    """`MPI.COMM_WORLD` under an MPI launcher, else None."""
    if not any(name in os.environ for name in _LAUNCHED):
        return None
    try:
        from mpi4py import MPI
    except ImportError:
        return None
    return MPI.COMM_WORLD


def is_first_rank() -> bool:
    """Whether this process is the one that prints and writes."""
    comm = world()
    return comm is None or comm.rank == 0
