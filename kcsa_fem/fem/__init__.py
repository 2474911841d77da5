"""The finite-element solvers: the only code that imports DOLFINx and PETSc."""

import petsc4py
from mpi4py import MPI  # first, as it loads the MPI library that the others link to

# Every solve is local to its rank, so no rank may have to wait for another inside PETSc.
# Signals stay Python's: PETSc would answer a closed pipe with MPI_Abort.
petsc4py.init(["kcsa-fem", "-no_signal_handler"], comm=MPI.COMM_SELF)
