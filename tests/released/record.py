"""Record a release's public names, and its results for the examples.

The tests beside this file hold every later version to that record. To add a release to it, run
this file with that release installed, and with the folder of the public claims data as argument.
"""

import ast
import inspect
import json
import pkgutil
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import cedent

HERE = Path(__file__).parent
EXAMPLES = HERE.parent.parent / "examples"


def parameters(thing):
    """List a callable's parameters: `*` and `**` mark the open ones, and `=` a default."""
    if not (inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)):
        return None
    try:
        signature = inspect.signature(thing)
    except ValueError:  # an exception with no constructor of its own
        return None
    marks = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    found = [
        marks.get(x.kind, "") + x.name + ("" if x.default is x.empty else "=")
        for x in signature.parameters.values()
    ]
    if hasattr(thing, "model_fields"):  # these take keywords only, in any order
        return None
    return found


def _defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((x.id, node) for x in ast.walk(target) if isinstance(x, ast.Name))


def _names(module):
    for name, node in _defined(ast.parse(inspect.getsource(module)).body):
        if name.startswith("_") or not hasattr(module, name):
            continue
        yield name, parameters(thing := getattr(module, name))
        for member, _ in _defined(node.body if isinstance(node, ast.ClassDef) else ()):
            if not member.startswith("_"):
                yield f"{name}.{member}", parameters(getattr(thing, member, None))


def public_names():
    """Map each module to its public names, and each of those to its parameters."""
    modules = [x.name for x in pkgutil.walk_packages(cedent.__path__, "cedent.")]
    modules = [x for x in modules if "__main__" not in x and ".migrations" not in x]
    return {name: dict(_names(import_module(name))) for name in ("cedent", *modules)}


def solve_example(name, folder, data=None):
    """Solve an example on a copy, with its tables imported as its README says."""
    from cedent.data.importing import import_file
    from cedent.data.reading import FileOptions

    path = shutil.copytree(EXAMPLES / name, folder / name) / "plan.toml"
    # As it was released, a plan did not say which forecast it wants.
    path.write_text(
        path.read_text("utf-8").replace('analysis.forecast = "predictive"', ""), "utf-8"
    )
    plan = cedent.load_plan(path, ["expense_ratio=0"] if name == "wisconsin" else [])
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
    _write("names", public_names())
    with tempfile.TemporaryDirectory() as scratch:
        for example in ("schmitter", "exchange", "reserves", "wisconsin"):
            _write(example, solve_example(example, Path(scratch), Path(sys.argv[1])))
    _write("treaties", {key: solve_treaties(HERE)[key] for key in ("programmes", "quotes")})
