"""Free capacity on GasLib-134, which is derived from the Greek grid.

Download GasLib-134 from https://gaslib.zib.de (CC BY 3.0; Pfetsch et al. 2012), then run

    python examples/gaslib_134.py GasLib-134.zip
"""

import argparse
import sys

import gaschance as gc

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("archive", help="the zip file or its unpacked folder")
parser.add_argument("--entry", default="node_80", help="node_1, node_20 or node_80 (the default)")
parser.add_argument("--level", type=float, default=0.9)
parser.add_argument("--report", default="gaslib-134.html")
options = parser.parse_args()

try:
    # The Gaussian is fitted to the archive's daily nominations, which also serve as the backtest.
    case = gc.load_case(options.archive, entry=options.entry)
    result = gc.maximize_capacity(case, options.level)
    gc.save_report(result, options.report)
except gc.InputError as error:
    parser.error(str(error))

print(case, result, f"The report is in {options.report}.", sep="\n")
sys.exit(result.status != "optimal")
