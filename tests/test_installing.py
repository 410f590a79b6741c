"""Every platform installs, and gets a PDF engine or an account of how to get one."""

import importlib.util
import json
import os
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from support import QUICK, ROOT, cedent

from cedent import load_plan
from cedent.operations.archive.store import Archive

NEEDED = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


@pytest.mark.parametrize(
    ("system", "machine", "kernel", "engine", "newest_wheel"),
    [
        ("linux", "x86_64", "#1 SMP PREEMPT_DYNAMIC Debian 6.1.112-1", "plutoprint", "0.23"),
        ("linux", "aarch64", "#49-Ubuntu SMP", "weasyprint", "99"),
        ("win32", "AMD64", "10.0.22631", "plutoprint", "0.23"),
        ("win32", "ARM64", "10.0.22631", "weasyprint", "99"),
        ("darwin", "arm64", "Darwin Kernel Version 24.1.0: Thu Oct 10", "plutoprint", "0.23"),
        ("darwin", "arm64", "Darwin Kernel Version 23.6.0: Mon Jul 29", "plutoprint", "0.22"),
        ("darwin", "arm64", "Darwin Kernel Version 22.6.0: Wed Jul  5", "weasyprint", "99"),
        ("darwin", "x86_64", "Darwin Kernel Version 24.1.0: Thu Oct 10", "weasyprint", "99"),
        ("freebsd14", "amd64", "FreeBSD 14.1-RELEASE", "weasyprint", "99"),
    ],
)
def test_each_platform_gets_one_engine_that_has_a_wheel(
    system, machine, kernel, engine, newest_wheel
):
    platform = {"sys_platform": system, "platform_machine": machine, "platform_version": kernel}
    chosen = [x for x in map(Requirement, NEEDED) if x.marker and x.marker.evaluate(platform)]
    assert {x.name for x in chosen} == {engine}
    allowed = [v for v in ("0.22", "0.23", "99") if all(v in x.specifier for x in chosen)]
    assert newest_wheel in allowed and (newest_wheel != "0.22" or allowed == ["0.22"])


def test_no_marker_compares_the_kernels_release():
    """pip 24.1 to 25.3 take it for a version number, which a Linux kernel's seldom is."""
    assert "platform_release" not in "".join(NEEDED) + (ROOT / "uv.lock").read_text()


def test_with_no_wheel_the_quickstart_installs_the_other_engine(monkeypatch, tmp_path):
    spec = importlib.util.spec_from_file_location("quickstart", ROOT / "quickstart.py")
    spec.loader.exec_module(quickstart := importlib.util.module_from_spec(spec))
    installed = []

    def pip(command, **_):
        has_no_wheel = any(str(part).startswith("plutoprint") for part in command)
        installed.extend([] if has_no_wheel else map(str, command))
        return subprocess.CompletedProcess(command, int(has_no_wheel))

    monkeypatch.setattr(quickstart.subprocess, "run", pip)
    monkeypatch.setattr(quickstart, "PROGRAMS", tmp_path)
    monkeypatch.setattr(sys, "argv", ["quickstart.py"])
    assert quickstart.main() == 0
    assert {"weasyprint", "--no-deps", "demo"} <= set(installed)


@pytest.mark.slow
def test_with_no_engine_the_run_ends_with_the_rest_and_later_gets_its_pdf(tmp_path, mailbox):
    (broken := tmp_path / "broken").mkdir()
    (broken / "plutoprint.py").write_text("raise ImportError")
    (broken / "weasyprint.py").write_text("print('advice')\nraise OSError('no libpango')")
    (plan := tmp_path / "plan.toml").write_text(
        f"""{QUICK}[lines.a]\nfrequency.mean = 5\nseverity = {{ kind = "fixed", amount = 1 }}
        [delivery]\nrecipients = ["ceo@example.com"]\nautomatic = true{mailbox.section}"""
    )
    (out := tmp_path / "out").mkdir()
    (out / "report.pdf").write_text("of an earlier run")
    done = cedent("run", plan, "--out", out, "--json", env=os.environ | {"PYTHONPATH": str(broken)})
    assert "no_pdf" in str(json.loads(done.stdout)["warnings"]) and "Pango" in done.stderr
    assert sorted(x.name for x in out.iterdir()) == ["report.html", "report.xlsx", "results.json"]
    (attached,) = mailbox.to("ceo@example.com")[0].iter_attachments()
    assert attached.get_filename().endswith(".html")
    assert attached.get_payload(decode=True) == (out / "report.html").read_bytes()
    cedent("run", plan, "--out", out)
    assert (out / "report.pdf").read_bytes().startswith(b"%PDF")
    assert len(Archive(load_plan(plan)).runs()) == 2
