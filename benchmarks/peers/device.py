"""A one-dimensional DEVSIM device, with the arguments that every call repeats filled in."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

import devsim_openblas
import numpy as np

from benchmarks.peers.boxes import Array

devsim_openblas.configure()
with redirect_stdout(io.StringIO()):
    import devsim

_DEVICE = "channel"
_REGION = {"device": _DEVICE, "region": "pore"}


@contextmanager
def chain(nodes: int) -> Iterator[None]:
    """Nodes a unit apart, so DEVSIM's own weights are 1 and the geometry comes from `Boxes`."""
    with redirect_stdout(io.StringIO()):  # DEVSIM reports every iteration
        devsim.create_1d_mesh(mesh=_DEVICE)
        for end, position in (("left", 0), ("right", nodes - 1)):
            devsim.add_1d_mesh_line(mesh=_DEVICE, pos=position, ps=1, tag=end)
            devsim.add_1d_contact(mesh=_DEVICE, name=end, tag=end, material="bath")
        devsim.add_1d_region(
            mesh=_DEVICE, region=_REGION["region"], material="water", tag1="left", tag2="right"
        )
        devsim.finalize_mesh(mesh=_DEVICE)
        devsim.create_device(mesh=_DEVICE, device=_DEVICE)
        try:
            yield
        finally:
            devsim.delete_device(device=_DEVICE)
            devsim.delete_mesh(mesh=_DEVICE)


def parameters(**values: float) -> None:
    for name, value in values.items():
        devsim.set_parameter(name=name, value=float(value))


def node_data(**arrays: Array) -> None:
    for name, values in arrays.items():
        devsim.node_solution(name=name, **_REGION)
        write(name, values)


def edge_data(**arrays: Array) -> None:
    for name, values in arrays.items():
        devsim.edge_solution(name=name, **_REGION)
        devsim.set_edge_values(name=name, values=values.tobytes(), **_REGION)


def read(name: str) -> Array:
    return np.frombuffer(devsim.get_node_model_values(name=name, **_REGION))


def write(name: str, values: Array) -> None:
    devsim.set_node_values(name=name, values=values.tobytes(), **_REGION)


def node_models(expressions: dict[str, str]) -> None:
    """The model `f:u` is the derivative of `f` by the unknown `u`."""
    for name, expression in expressions.items():
        devsim.node_model(name=name, equation=expression, **_REGION)


def edge_models(expressions: dict[str, str]) -> None:
    for name, expression in expressions.items():
        devsim.edge_model(name=name, equation=expression, **_REGION)


def on_edges(*names: str) -> None:
    """Makes `name@n0` and `name@n1`: a node model at the left and right end of each edge."""
    for name in names:
        devsim.edge_from_node_model(node_model=name, **_REGION)


def balance(unknown: str, flux: str, sink: str = "", update: str = "default") -> None:
    """The equation for `unknown`: the `flux` out of each box and its `sink` add up to zero."""
    devsim.equation(
        name=f"{unknown}_balance",
        variable_name=unknown,
        edge_model=flux,
        node_model=sink,
        variable_update=update,
        **_REGION,
    )


def hold(unknown: str, left: str, right: str, flux: str = "") -> None:
    """Dirichlet conditions. Name the `flux` if `inflow` is to report it."""
    for end, value in (("left", left), ("right", right)):
        contact, name = {"device": _DEVICE, "contact": end}, f"{unknown}_{end}"
        devsim.contact_node_model(name=name, equation=f"{unknown} - ({value})", **contact)
        devsim.contact_node_model(name=f"{name}:{unknown}", equation="1", **contact)
        devsim.contact_equation(
            name=f"{unknown}_balance", node_model=name, edge_current_model=flux, **contact
        )


def inflow(unknown: str) -> float:
    return devsim.get_contact_current(device=_DEVICE, contact="left", equation=f"{unknown}_balance")


def gauss_law(charge: str) -> None:
    """Poisson's equation for `phi`, with `charge` a node model of minus each box's charge."""
    edge_models(
        {
            "field": "capacitance * (phi@n0 - phi@n1)",
            "field:phi@n0": "capacitance",
            "field:phi@n1": "-capacitance",
        }
    )
    balance("phi", "field", charge)
    hold("phi", "voltage", "0")


def newton(absolute: float, relative: float = 1e30, iterations: int = 30) -> bool:
    """Whether Newton's method came to an update below both bounds."""
    try:
        devsim.solve(
            type="dc",
            absolute_error=absolute,
            relative_error=relative,
            maximum_iterations=iterations,
            maximum_error=1e4,
        )
    except devsim.error:
        return False
    return True
