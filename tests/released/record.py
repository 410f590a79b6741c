"""Record a release's results for the examples.

The tests beside this file hold every later version to that record. To add a release to it, run
this file with that release installed, and with the folder of the public claims data as argument.
"""

import json
import shutil
import sys
import tempfile
from pathlib import Path

import cedent

HERE = Path(__file__).parent
EXAMPLES = HERE.parent.parent / "examples"


def solve_example(name, folder, data=None):
    """Solve an example on a copy, with its tables imported as its README says."""
    from cedent.data.importing import import_file
    from cedent.data.reading import FileOptions

    path = shutil.copytree(EXAMPLES / name, folder / name) / "plan.toml"
    # The record is of the best fits, and counts no expenses.
    keys = ["analysis.forecast=point", *["expense_ratio=0"] * (name == "wisconsin")]
    plan = cedent.load_plan(path, keys)
    if name == "reserves":
        import_file(plan, "policies", plan.folder / "policies.csv", FileOptions())
    if name == "wisconsin":
        claims = {"amount": "Claim", "contract_id": "PolicyNum"}
        policies = {"exposure": "BCcov", "sum_insured": "BCcov", "contract_id": "PolicyNum"}
        for table, file, headers in (
            ("claims", "wisconsin_claims.csv", claims),
            ("portfolio", "wisconsin_policy_years.csv", policies),
        ):
            import_file(plan, table, data / file, FileOptions(headers, {"line": "property"}))
    results = json.loads(cedent.solve(plan).to_json())
    # Warnings may be added and reworded, and a real data set's own rows stay out of the record.
    for key in ("version", "warnings", "data"):
        del results[key]
    for refund in results["refunds"].values():
        del refund["contracts"]
    for peril in (x for line in results["lines"].values() for x in line["perils"].values()):
        del peril["plots"], peril["years"]
    results["frontier"] = results["frontier"][::10]
    return results


def solve_treaties(folder):
    """Solve a synthetic plan that has every kind of treaty of the first release."""
    return json.loads(cedent.solve(cedent.load_plan(folder / "treaties.toml")).to_json())


def _write(name, content):
    text = ",\n".join(f"{json.dumps(key)}: {json.dumps(x)}" for key, x in content.items())
    (HERE / f"{name}.json").write_text(f"{{\n{text}\n}}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for example in ("schmitter", "exchange", "reserves", "wisconsin"):
            _write(example, solve_example(example, Path(scratch), Path(sys.argv[1])))
    _write("treaties", {key: solve_treaties(HERE)[key] for key in ("programmes", "quotes")})
