"""The finite-element solvers: the only importers of DOLFINx and PETSc."""
