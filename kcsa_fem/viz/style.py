"""What all plots share. They use no pyplot, and so need no display and keep no global state."""

import io
import warnings
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure

_FIXED = {"K": "#0072B2", "Na": "#D55E00", "Cl": "#009E73", "Ca": "#CC79A7", "Ba": "#E69F00"}
_OTHERS = ["#56B4E9", "#882255", "#999933", "#332288", "#44AA99", "#AA4499", "#661100", "#888888"]


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.0, 4.0), **shared: Any
) -> tuple[Figure, Any]:
    """A figure of `size` inches, and its axes as `Figure.subplots` returns them."""
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, **shared)
    for each in figure.axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def ion_colors(names: Iterable[str]) -> dict[str, str]:
    """The paper's ions have the same colour in every plot."""
    colors: dict[str, str] = {}
    for name in names:
        taken = sum(other not in _FIXED for other in colors)
        colors[name] = _FIXED.get(name, _OTHERS[taken % len(_OTHERS)])
    return colors


def plain(text: str) -> str:
    """A user's text as a label. Matplotlib would read $…$ as maths, and hide a leading _."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def png(figure: Figure, dpi: int = 130) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(content, format="png", dpi=dpi, metadata={"Software": "kcsa-fem"})
    return content.getvalue()
