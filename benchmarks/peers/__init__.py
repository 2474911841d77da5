"""The benchmark's I-V curves by other solvers: DEVSIM and `scipy.integrate.solve_bvp`.

They are written for the benchmark's cases: equal baths, and voltages spaced evenly about zero.
Units are those of `kcsa_fem.model.constants`.
"""
