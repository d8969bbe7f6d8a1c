"""A synthetic network in two tables, with six days of loads in MW."""

import pandas as pd

NODES = """id,kind,pressure_min [barg],pressure_max [barg]
terminal,entry,40,70
hub,junction,20,70
town,exit,30,70
plant,exit,35,70
"""
ARCS = """id,from,to,length [km],diameter [mm],roughness [mm]
main,terminal,hub,80,500,0.012
north,hub,town,35,300,0.012
south,hub,plant,20,250,0.012
"""
LOADS = pd.DataFrame(
    {"town": [600, 700, 520, 660, 580, 640], "plant": [400, 410, 380, 390, 430, 405]},
    index=pd.date_range("2024-01-01", periods=6, name="date"),
)


def with_column(table, heading, *cells):
    lines = table.splitlines()
    return "".join(f"{line},{cell}\n" for line, cell in zip(lines, (heading, *cells), strict=True))


def save(folder, nodes=NODES, arcs=ARCS):
    (folder / "nodes.csv").write_text(nodes, "utf-8")
    (folder / "arcs.csv").write_text(arcs, "utf-8")
    return folder
