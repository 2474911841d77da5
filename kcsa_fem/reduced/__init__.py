"""The paper's asymptotic, analytic and hybrid methods. They run without DOLFINx."""
