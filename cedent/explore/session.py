"""One reading of a plan: its fit, the programmes to start from, and what has been saved to it."""

import asyncio
import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

from cedent.errors import InputError, PlanError, UnavailableError
from cedent.explore.aims import Aim, read_aim
from cedent.explore.answers import Answer, Answers
from cedent.explore.background import apart
from cedent.explore.draft import Draft, Terms, draft_of
from cedent.explore.entries import Entries, EntryError
from cedent.explore.plan_file import PlanFile, new_name
from cedent.explore.what_if import OF_ANY_PROGRAMME, Explorer
from cedent.plan.load import programme_from
from cedent.plan.programmes import IN_FORCE, programme_name
from cedent.report.formats import Formats
from cedent.sections import tables_of

R = TypeVar("R")


@dataclass(frozen=True)
class StartingPoint:
    """A programme to start from. `notes` are the warnings about how it was chosen."""

    label: str
    draft: Draft
    notes: Sequence[str] = ()


class Session:
    """A plan as it was read. Making one fits the plan, and evaluates the programme in force."""

    def __init__(self, path: Path) -> None:
        self.file = PlanFile(path)  # first, so that an edit during the fit counts as a change
        self._explorer = Explorer(path)
        self.plan, self.id = self._explorer.plan, secrets.token_hex(8)
        if not self.plan.lines:
            raise PlanError("there is nothing to reinsure. Add a section [lines.NAME].")
        self.results = self._explorer.results_without_advice()
        self.formats = Formats.of(self.plan, self.results)
        self.entries = Entries(self.formats)
        self._answers = Answers(self._explorer, self.entries)
        self._own: dict[str, Terms] = tables_of(self.plan.programmes)
        # What a what-if is set beside: the programme in force, or else none.
        self.baseline_name = IN_FORCE if IN_FORCE in self._own else "gross"
        self.baseline = self._answers.of_terms(self._own.get(IN_FORCE, {}))
        self.warnings = self._explorer.common_warnings()
        self.starts: dict[str, StartingPoint] = {}
        for name in sorted(self._own, key=lambda name: name != IN_FORCE):
            self._add_start(name, self._own[name])
        # Cover that is added to none is placed as today's is, like any that cedent computes.
        self._add_start("gross", {"panel": self._own.get(IN_FORCE, {}).get("panel", {})})
        # An evaluator keeps what it has worked out, and is not made for two threads at once.
        self._thread = ThreadPoolExecutor(1, "evaluating")

    def _add_start(self, name: str, terms: Terms, notes: Sequence[str] = ()) -> None:
        draft = draft_of(programme_from(self.plan, terms), self.entries)
        self.starts[name] = StartingPoint(programme_name(name), draft, notes)

    async def _in_turn(self, call: Callable[[], R]) -> R:
        return await asyncio.get_running_loop().run_in_executor(self._thread, call)

    async def answer(self, draft: Draft) -> Answer:
        """Evaluate a draft."""
        return await self._in_turn(partial(self._answers.of_draft, draft))

    async def advise(self) -> str | None:
        """Find the plan's recommendation, best quotes and frontier. Returns why that failed."""
        try:
            self.results = await apart(self._explorer.advised, self._thread)
        except (InputError, UnavailableError) as error:
            return self.entries.with_unit(str(error))
        for name in ("recommended", "best_quotes"):
            if (found := self.results.programmes.get(name)) and found.terms is not None:
                notes = [
                    self.formats.message(x)
                    for x in self.results.warnings
                    # The others come with its figures, for as long as they hold.
                    if x.subject == name and x.code not in OF_ANY_PROGRAMME
                    if not x.message.startswith(programme_name(name))
                ]
                self._add_start(name, found.terms, notes)
        return None

    async def recommend(self, aim: Aim) -> str:
        """Add the recommendation for another target to the starts, and return its name."""
        target, words = read_aim(aim, self.plan, self.entries)
        changes = {"target": target, "programmes": dict(self._own)}
        try:
            terms = await apart(partial(self._explorer.recommended, changes), self._thread)
        except InputError as error:
            raise EntryError(self.entries.with_unit(str(error))) from None
        self._add_start(name := f"Recommended: {words}", terms)
        return name

    def save(self, entry: str, answer: Answer) -> str:
        """Add an evaluated programme to the plan file and to the starts, and return its name."""
        name = new_name(entry, self.starts)
        self.file.add(name, answer.terms)
        self._own[name] = answer.terms
        self._add_start(name, answer.terms)
        return name

    def close(self) -> None:
        """Let the evaluating thread end once it is idle."""
        self._thread.shutdown(wait=False)
