"""Defaults that the Python interface and the command line share."""

from typing import Literal

Method = Literal["fem", "hybrid", "analytic"]

TOLERANCE = 1e-5
IV_FROM_MV = -200.0
IV_TO_MV = 200.0
IV_POINTS = 41
MAX_POINTS = 10**6

TRANSIENT_TOLERANCE = 1e-3
TRANSIENT_TIMES = 50
