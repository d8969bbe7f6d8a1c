"""One self-contained page that a planner can mail."""

import base64
import os
import platform
from importlib import metadata, resources
from typing import Any

from gaschance.atomic import check_writable, write_atomically
from gaschance.display import after_number, amount
from gaschance.optimise.result import Result
from gaschance.show.canvas import new_figure, rendered
from gaschance.show.network import plot_network
from gaschance.show.pressure import plot_pressure
from gaschance.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pyomo", "cyipopt", "cyipopt-wheels")


def save_report(result: Result, path: str | os.PathLike[str], *, command: str = "") -> None:
    """Write the report as HTML. `command` is the command line that repeats the solve, if any."""
    import jinja2

    check_writable(path)
    source = (resources.files("gaschance.show") / "report.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["amount"] = amount
    case, sold = result.case, result.capacity
    typical = dict(zip(case.demand.nodes, case.demand.typical, strict=True))
    at_risk = (item.lower_node for item in result.bottlenecks if item.share >= 0.05)
    worst = next((n for n in at_risk if n not in (None, case.network.balancing_entry)), None)
    arguments = "".join(f", {name}={value!r}" for name, value in result.settings.items())
    page = environment.from_string(source).render(
        result=result,
        case=case,
        times_unit=after_number(case.flow_unit),
        optimal=result.status == "optimal",
        selling=sorted((name for name in sold if sold[name] > 0), key=lambda name: -sold[name]),
        typical=typical,
        typical_total=sum(typical.get(name, 0.0) for name in case.exits),
        weighted=bool((case.weights != 1).any()),
        capped=any(case.network.node[name].capacity_max is not None for name in case.exits),
        stations=sum(arc.kind != "pipe" for arc in case.network.arcs),
        network=_picture(5.4, plot_network, result),
        pressure=_picture(3.8, plot_pressure, case, sold, to=worst),
        command=command,
        call=f"gaschance.maximize_capacity(case, {result.level!r}{arguments})",
        versions=_versions(),
    )
    write_atomically(path, page)


def _picture(height: float, plot: Any, *arguments: Any, **options: Any) -> str:
    """As an image, in which no name can become part of the page."""
    figure = new_figure(5.6, height)
    plot(*arguments, ax=figure.add_subplot(), **options)
    return "data:image/png;base64," + base64.b64encode(rendered(figure, "png")).decode()


def _versions() -> str:
    found = [f"gaschance {__version__}", f"Python {platform.python_version()}"]
    for name in _LIBRARIES:
        found += [f"{name} {item.version}" for item in metadata.distributions(name=name)][:1]
    return ", ".join(found)
