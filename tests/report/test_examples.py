"""The examples in the docstrings of the public names, and the example notebook."""

import doctest
import inspect
import textwrap

import pytest
from support import ROOT

import cedent

NOTEBOOK = ROOT / "examples" / "notebook" / "renewal.ipynb"
PUBLIC = [name for name in dir(cedent) if name != "errors"]


def test_dir_lists_what_a_user_needs_and_all_of_it_is_explained():
    assert {"solve", "Renewal", "fit_tail", "annual_loss", "layer_price"} <= set(dir(cedent))
    assert issubclass(cedent.errors.PlanError, cedent.errors.InputError)
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in dir(cedent):
        assert getattr(cedent, name).__doc__ and f"`cedent.{name}" in page, name
    for kind in (cedent.Renewal, cedent.Results):
        for name, member in vars(kind).items():
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                assert member.__doc__ or name == "model_post_init", name


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_in_the_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.toml").write_text(textwrap.dedent(cedent.__doc__.split("plan.toml:")[1]))
    runner = doctest.DocTestRunner()
    for examples in doctest.DocTestFinder().find(getattr(cedent, name), name, globs={}):
        runner.run(examples)
    assert runner.tries > 0 and runner.failures == 0


@pytest.mark.slow
def test_the_notebook_is_stored_without_outputs_and_runs(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / variable))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)

    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in cells for output in cell.outputs]
    assert [x.text for x in outputs if x.output_type == "stream"] == []  # such as warnings
    assert sum("image/png" in x.data for x in outputs) == 2
    assert any("What to buy" in x.data.get("text/html", "") for x in outputs)
    assert max(len(x.data["text/plain"]) for x in outputs) < 4000
    assert (tmp_path / "reports" / "report.xlsx").is_file()
