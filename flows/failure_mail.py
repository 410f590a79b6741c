"""Telling the operator of a failed run, also when the fault is in the plan that names them."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from prefect import Flow
from prefect.client.schemas.objects import FlowRun, State

from cedent.errors import DeliveryError, InputError, OutputError, PlanError, UnavailableError
from cedent.operations.delivery.approval import HeldBackError
from cedent.operations.delivery.notices import tell_operator
from cedent.operations.delivery.patience import UNATTENDED
from cedent.plan.load import mail_section, plan_from
from cedent.plan.operations import Mail
from cedent.tasks.running import error_of, unattended

# The runs' processes inherit it. As a parameter of the flow it would be stored by Prefect.
_AS_SERVED = "CEDENT_MAIL_AS_SERVED"


def remember_mail(plans: Iterable[Path]) -> None:
    """Keep each plan's [mail] as it stands, for when the plan can no longer be read."""
    os.environ[_AS_SERVED] = json.dumps({str(path): mail_section(path) for path in plans})


def mail_of(plan: Path) -> Mail | None:
    """Read a plan's [mail] as it stands, or else as it stood when `serve` started."""
    try:
        return plan_from(mail_section(plan), plan.parent).mail
    except PlanError:
        served = json.loads(os.environ.get(_AS_SERVED, "{}"))
        return plan_from(served.get(str(plan), {}), plan.parent).mail


def report_failure(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    """Mail the operator. Of an unforeseen error only its kind is told, as it may quote data."""
    if state.is_crashed() and flow_run.deployment_id is None:
        return  # whoever interrupted a run by hand knows of it
    path, error = flow_run.parameters["plan_path"], error_of(state)
    if isinstance(error, InputError) and not unattended():
        return  # whoever is at the terminal reads there what is wrong with the plan
    reason = (
        "Its process ended early." if state.is_crashed() else f"Unexpected {type(error).__name__}."
    )
    if isinstance(error, InputError | UnavailableError | DeliveryError | OutputError):
        reason = str(error)
    if (mail := mail_of(Path(path))) is not None:
        if isinstance(error, HeldBackError):  # the board waits for it, so somebody must hear
            mail = mail.model_copy(update={"operator": mail.operator or mail.sender})
        tell_operator(mail, path, flow_run.name, reason, UNATTENDED if unattended() else None)
