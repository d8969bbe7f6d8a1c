"""A small synthetic network in GasLib's format, with a source, a further source and two sinks."""

GAS = """
      <gasTemperature unit="Celsius" value="10"/>
      <normDensity unit="kg_per_m_cube" value="0.805"/>
      <molarMass unit="kg_per_kmol" value="18.0"/>
      <pseudocriticalPressure unit="bar" value="46"/>
      <pseudocriticalTemperature unit="K" value="200"/>"""
FLOW = 'unit="1000m_cube_per_hour"'
DAYS = {
    "2024-01-01": (100.5, 50, 20),
    "2024-01-02": (120, 55.25, 30),
    "2024-01-03": (90, 70, 25),
    "2024-01-04": (110, 45, 0),
    "2024-01-05": (105, 65, 10),
}


def point(kind, name, extra=""):
    return f"""
    <{kind} id="{name}" x="0" y="1.5">
      <height unit="m" value="0"/>
      <pressureMin unit="bar" value="40"/>
      <pressureMax unit="bar" value="70"/>{extra}
    </{kind}>"""


def link(kind, name, start, end, extra=""):
    return f"""
    <{kind} id="{name}" from="{start}" to="{end}">{extra}
    </{kind}>"""


def pipe(name, start, end, kilometres=50, millimetres=600):
    geometry = f"""
      <length unit="km" value="{kilometres}"/>
      <diameter unit="mm" value="{millimetres}"/>
      <roughness unit="mm" value="0.05"/>"""
    return link("pipe", name, start, end, geometry)


def network(points, links):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://gaslib.zib.de/Gas" xmlns:framework="http://gaslib.zib.de/Framework">
  <framework:nodes>{"".join(points)}
  </framework:nodes>
  <framework:connections>{"".join(links)}
  </framework:connections>
</network>
"""


POINTS = (
    point("source", "main", f'{GAS}<flowMin {FLOW} value="0"/><flowMax {FLOW} value="900"/>'),
    point("source", "storage", GAS),
    point("innode", "hub"),
    point("sink", "town"),
    point("sink", "Mühle"),
)
LINKS = (
    pipe("trunk", "main", "hub"),
    pipe("feed", "storage", "hub", 10),
    pipe("branch", "hub", "town", 30, 400),
)
STUB = link(
    "shortPipe", "stub", "hub", "Mühle", f'<flowMin {FLOW} value="0"/><flowMax {FLOW} value="300"/>'
)
NETWORK = network(POINTS, (*LINKS, STUB))


def scenario(town, mill, storage, name="day"):
    flows = {"town": town, "Mühle": mill, "storage": storage, "main": town + mill - storage}
    nodes = "".join(
        f"""
    <node type="{"entry" if node in ("storage", "main") else "exit"}" id="{node}">
      <flow bound="both" {FLOW} value="{flow}"/>
    </node>"""
        for node, flow in flows.items()
    )
    return f'\n  <scenario id="{name}">{nodes}\n  </scenario>'


def nomination(*scenarios):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<boundaryValue xmlns="http://gaslib.zib.de/Gas">{"".join(scenarios)}
</boundaryValue>
"""


def write(folder, text=NETWORK):
    """Write the network and its five days into `folder`, and return it."""
    (folder / "days").mkdir(parents=True, exist_ok=True)
    (folder / "synthetic.net").write_text(text, "utf-8")
    for day, flows in DAYS.items():
        (folder / "days" / f"{day}.scn").write_text(nomination(scenario(*flows)), "utf-8")
    return folder
