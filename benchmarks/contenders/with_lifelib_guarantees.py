"""lifelib's guarantees on many paths: CashValue_ME_EX2, or its tuned CashValue_ME_EX4, on their own model points.

Its arguments are EX2 or EX4, and for EX2 one of its five cases. Without one it runs the first, as lifelib ships it.
The clock starts once the model is read and the paths are drawn. The answer is the mean net cash flow's value.
"""

import argparse
import json
from pathlib import Path

import lifelib
import modelx
from common import timed

parser = argparse.ArgumentParser()
parser.add_argument("model", nargs="?", choices=("EX2", "EX4"), default="EX2")
parser.add_argument("case", nargs="?", type=int, choices=range(1, 6))
arguments = parser.parse_args()
if arguments.case and arguments.model != "EX2":
    parser.error("only EX2 has cases")

folder = Path(lifelib.__file__).parent / "libraries" / "savings" / f"CashValue_ME_{arguments.model}"
model = modelx.read_model(folder).Projection
if arguments.case:
    model.sim_id = arguments.case
model.inv_return_table()  # This draws the paths.
model.model_point()  # This repeats each model point for each path.
seconds, values = timed(model.result_pv)

# A model point is projected once, whatever its count of policies. Its months include the one in which it matures.
sizes = {"policies": len(model.model_point_table), "paths": int(model.scen_size), "months": int(model.max_proj_len())}
assert len(values) == sizes["policies"] * sizes["paths"]
print(json.dumps({"seconds": seconds, "answer": [float(values["Net Cashflow"].mean())], **sizes}))
