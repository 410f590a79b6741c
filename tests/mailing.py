"""A small approved run, for the tests of its delivery."""

from support import QUICK, invoke, stored_run

from cedent import load_plan

CEO, CFO = "ceo@example.com", "cfo@example.com"
BOOK = f"""
[target]
w = 1e-3
[lines.a]
xl = {{ loading = 0.3 }}
frequency = {{ mean = 5 }}
severity = {{ kind = "gamma", mean = 100, cv = 1 }}
[delivery]
recipients = ["{CEO}", "{CFO}"]
"""


def approved(folder, mailbox, top="", extra=""):
    (path := folder / "plan.toml").write_text(
        top + QUICK + BOOK + extra + mailbox.section, encoding="utf-8"
    )
    run = stored_run(load_plan(path))
    invoke("approve", path, run.id, "--by", "The board")
    return path
