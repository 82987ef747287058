"""edaa score"""

import json
from argparse import Namespace

from .. import metrics
from .._api.result import load
from .._api.truth import read_truth
from .._write.model_file import model_path
from .outcome import Outcome


def score(args: Namespace) -> Outcome:
    result = load(args.result)
    run = json.loads(model_path(args.result).with_name("run.json").read_text())
    truth = read_truth(args.truth, result._fit.model, run["input"])
    maps = result.fractions() if args.fractions else result.abundances
    found = metrics.score(result.endmembers, maps, truth.endmembers, truth.abundances)
    count = len(found.order)
    names = truth.names if truth.names and len(truth.names) == count else range(1, count + 1)
    materials = [
        {
            "truth": str(name),
            "found": result.names[found.order[j]],
            "rmse": None if found.rmse_per_material is None else found.rmse_per_material[j],
            "sad": None if found.sad_per_material is None else found.sad_per_material[j],
        }
        for j, name in enumerate(names)
    ]
    overall = {"truth": "overall", "found": "", "rmse": found.rmse, "sad": found.sad}
    rows = [["truth", "found", "RMSE %", "SAD deg"]]
    for row in (*materials, overall):
        numbers = ("-" if row[key] is None else f"{row[key]:.2f}" for key in ("rmse", "sad"))
        rows.append([str(row["truth"]), str(row["found"]), *numbers])
    left, middle = (max(len(row[column]) for row in rows) for column in (0, 1))
    lines = [f"{a:<{left}}  {b:<{middle}}  {c:>7}  {d:>7}" for a, b, c, d in rows]
    return Outcome(lines, {"rmse": found.rmse, "sad": found.sad, "materials": materials})
