"""Results to and from files, with no Prefect and no archive."""

from os import PathLike
from pathlib import Path
from warnings import warn

from pydantic import ValidationError

from cedent.errors import DataError, InputError, PlanError
from cedent.outputs import REPORT_FILES, require_writable, write_whole
from cedent.plan import Plan
from cedent.plan.load import PlanSource, as_plan
from cedent.report.pdf import HOW_TO_GET_PDF
from cedent.report.render import render
from cedent.results.results import Results


def load_results(path: str | PathLike[str], plan: PlanSource | None = None) -> Results:
    """Read the results.json of a report.

    Args:
        path: The file.
        plan: The plan that it came from: a path, a dict or a `Plan`. Only that knows the unit of
            the amounts. Without it, summaries and charts name no currency, and no report can be
            written.

    Raises:
        InputError: If the file holds no results, or the plan is plainly another one.

    >>> import cedent, pathlib
    >>> results = cedent.solve("plan.toml")
    >>> _ = pathlib.Path("results.json").write_text(results.to_json(), encoding="utf-8")
    >>> cedent.load_results("results.json") == results
    True
    """
    try:
        results = Results.model_validate_json(Path(path).read_bytes())
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}. Check the path.") from None
    except ValidationError:  # its text would quote the file
        raise DataError(
            f"{path} holds no results that this version of cedent can read. Name the "
            "results.json of a report, or upgrade cedent."
        ) from None
    if plan is None:
        return results
    plan = as_plan(plan)
    if (plan.title, plan.currency) != (results.title, results.currency):
        raise PlanError(
            f"the plan's title or currency is not that of {path}, which is for {results.title!r}. "
            "Give the plan that these results came from, or none."
        )
    return results.of_plan(plan)


def write_report(results: Results, plan: Plan | None, folder: Path) -> list[Path]:
    """Write all of the report's files, or leave the folder as it was."""
    if plan is None:
        raise InputError(
            "a report needs the plan, for its unit and its look. Read the results with "
            "cedent.load_results(path, plan)."
        )
    require_writable(folder)
    files = render(plan, results)
    # An earlier report's PDF must not pass for this one's.
    paths = write_whole(folder, files, absent=[x for x in REPORT_FILES if x not in files])
    if "report.pdf" not in files:
        warn(f"No PDF engine can run here, so there is no PDF. {HOW_TO_GET_PDF}", stacklevel=3)
    return paths
