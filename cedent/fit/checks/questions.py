"""All that only the user can know, asked in one message."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from textwrap import indent
from typing import NamedTuple

from cedent.errors import InputError, PlanError
from cedent.fit.checks.data_questions import data_questions
from cedent.fit.checks.fit_questions import fit_questions
from cedent.fit.checks.screening import screened
from cedent.fit.estimates import Estimates
from cedent.fit.past.experience import PerilExperience
from cedent.fit.peril import PerilModel, fit_peril
from cedent.notices import Notice, Question
from cedent.plan import Plan
from cedent.words import amount, listed, years_in_words


class Unfitted(NamedTuple):
    """A peril that could not be fitted: why not, and what else there is to ask about it."""

    error: InputError
    notices: tuple[Notice, ...]


def examine(known: PerilExperience, earlier: Estimates | None = None) -> PerilModel | Unfitted:
    """Fit a peril, with the questions about its data and its fit among its notices.

    A refusal is returned, and not raised, so that the other perils are heard in the same message.
    """
    try:
        model = fit_peril(known, earlier)
    except InputError as error:
        said, claims = list[Notice](), None
        if known.plan.is_fitted and known.claims is not None:
            with suppress(InputError):  # it is the same refusal again
                known, claims = screened(known, said)
            said += data_questions(known, claims)
        return Unfitted(_with_context(known, error), tuple(said))
    asked = data_questions(model.experience, model.restated) if model.restated else ()
    return replace(model, notices=(*model.notices, *asked, *fit_questions(model)))


def _with_context(known: PerilExperience, error: InputError) -> InputError:
    """Say what was left out, where claims are then too few."""
    left_out = sorted({*known.unused_years} - {*known.plan.fit.exclude_years})
    said = [f"{years_in_words(left_out)} lacked claims, and did not count."] if left_out else []
    if known.seen_threshold:
        said.append(f"{amount(known.seen_threshold)} was taken as the fit.reporting_threshold.")
    return type(error)(" ".join([str(error), *said])) if "too few" in str(error) else error


def require_answers(
    plan: Plan, notices: Iterable[Notice], errors: Sequence[InputError] = ()
) -> None:
    """Refuse a plan with these errors or with open questions, and name them all."""
    kinds: dict[str, list[Question]] = {}
    for notice in dict.fromkeys(notices):
        if isinstance(notice, Question) and not _is_confirmed(plan, notice):
            kinds.setdefault(notice.code, []).append(notice)
    items = [*dict.fromkeys(map(str, errors)), *(x for own in kinds.values() for x in _asked(own))]
    if not items:
        return
    message = items[0]
    if items[1:]:
        numbered = (f"{n}. {indent(x, '   ').lstrip()}" for n, x in enumerate(items, 1))
        message = "\n".join([f"{len(items)} things need your answer first.", *numbered])
    raise (type(errors[0]) if errors else PlanError)(message)


def answered(plan: Plan, notices: Iterable[Notice]) -> Iterator[Notice]:
    """Yield the warnings, and in the place of each question a note that the plan confirms it."""
    for notice in notices:
        if not isinstance(notice, Question):
            yield notice
        elif _is_confirmed(plan, notice):
            yield notice.confirmed()


def _is_confirmed(plan: Plan, question: Question) -> bool:
    return bool(question.confirm) and question.confirm in plan.confirmed


def _asked(questions: Sequence[Question]) -> Iterator[str]:
    """Word the questions of one kind. Those that differ only in their peril are asked once."""
    alike: dict[str, list[Question]] = {}
    for question in questions:
        finding = question.message.removeprefix(f"{question.subject}: ")
        alike.setdefault(question.message if question.confirm else finding, []).append(question)
    for first, *others in alike.values():
        text = f"{first.message} {first.mend}"
        if first.confirm:
            entry = json.dumps(first.confirm, ensure_ascii=False)
            text += f" If all is right as it stands, add {entry} to the plan's list confirmed."
        yield text + (f" The same goes for {listed(x.subject for x in others)}." if others else "")
