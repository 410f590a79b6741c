"""What the page can ask of the server."""

import asyncio
import traceback
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import asdict
from typing import Any, TypeVar

import pydantic
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route, Router

from cedent.cycle.rolling.text import programme_toml
from cedent.errors import InputError
from cedent.explore.aims import Aim
from cedent.explore.draft import Draft, DraftError
from cedent.explore.entries import EntryError
from cedent.explore.guard import POLICY
from cedent.explore.plan_file import new_name
from cedent.explore.session import Session
from cedent.explore.views import Renderer
from cedent.progress import remark

R = TypeVar("R")
Reply = dict[str, Any]
_MOST_SEARCHES = 3  # each holds a copy of the models


class TabRequest(pydantic.BaseModel, extra="forbid"):
    """What a tab sends. `session` says which reading of the plan its page was made from."""

    session: str
    draft: Draft = Draft()
    name: str = ""
    aim: Aim = Aim()


class Site:
    """The page of one plan. Made within a running event loop, it starts to solve the plan."""

    def __init__(self, session: Session) -> None:
        self._tasks: set[asyncio.Task[Any]] = set()
        self._searches = asyncio.Semaphore(_MOST_SEARCHES)
        self._drawing, self._reading = asyncio.Lock(), asyncio.Lock()
        self._open(session)
        answers = self.starts, self.advice, self.figures, self.charts, self.recommend
        routes = [
            Route(f"/{x.__name__}", self._endpoint(x), methods=["POST"])
            for x in (*answers, self.toml, self.save, self.reread)
        ]
        self.app = Router([Route("/", self._page), *routes], redirect_slashes=False)

    def _open(self, session: Session) -> None:
        self._session, self._renderer = session, Renderer(session)
        self._advice = self._started(session.advise())

    def _started(self, work: Coroutine[Any, Any, R]) -> "asyncio.Task[R]":
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)
        return task

    async def close(self) -> None:
        """End all work, and wait until the processes of the searches are gone."""
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._session.close()

    async def _page(self, request: Request) -> Response:
        html, sources = self._renderer.page()
        policy = f"{POLICY}; {sources}; img-src data:; connect-src 'self'"
        return HTMLResponse(html, headers={"content-security-policy": policy})

    def _endpoint(
        self, answer: Callable[[TabRequest], Coroutine[Any, Any, Reply]]
    ) -> Callable[[Request], Awaitable[Response]]:
        async def endpoint(request: Request) -> Response:
            try:
                asked = TabRequest.model_validate_json(await request.body())
            except (pydantic.ValidationError, ClientDisconnect):
                return JSONResponse({"error": "This request cannot be read."}, 400)
            if asked.session != self._session.id:
                return JSONResponse({"outdated": True}, 409)
            # Nobody waits for the answer to a tab that has gone, or that has stopped its search.
            work, gone = self._started(answer(asked)), asyncio.ensure_future(request.receive())
            gone.add_done_callback(lambda _: work.cancel())
            await asyncio.wait([work])
            gone.cancel()
            return self._response(work)

        return endpoint

    def _response(self, work: "asyncio.Task[Reply]") -> Response:
        if work.cancelled():
            return JSONResponse({"error": "This was stopped."}, 503)
        changed = {"plan_changed": self._session.file.has_changed()}
        if (error := work.exception()) is None:
            return JSONResponse(work.result() | changed)
        if isinstance(error, DraftError):
            return JSONResponse({"faults": [asdict(x) for x in error.faults]} | changed)
        if isinstance(error, InputError | OSError):
            is_entry = isinstance(error, EntryError)
            return JSONResponse({"error": str(error), "is_entry": is_entry} | changed)
        # Without its message, which could hold a claim.
        kind, places = type(error).__name__, "".join(traceback.format_tb(error.__traceback__))
        remark(f"A request failed with {kind}, which is a fault in cedent:\n{places}")
        return JSONResponse({"error": f"cedent failed with {kind}. The terminal says where."}, 500)

    async def starts(self, _: TabRequest) -> Reply:
        """List the programmes to start from."""
        return {"starts": self._renderer.starts()}

    async def advice(self, _: TabRequest) -> Reply:
        """Wait for the plan's own recommendation, which other tabs may be waiting for too."""
        failure = await asyncio.shield(self._advice)
        return {"starts": self._renderer.starts(), "failure": failure}

    async def figures(self, asked: TabRequest) -> Reply:
        """Evaluate a draft."""
        renderer = self._renderer
        return renderer.figures(await self._session.answer(asked.draft))

    async def charts(self, asked: TabRequest) -> Reply:
        """Draw a draft, on a thread that no evaluation waits for."""
        renderer, answer = self._renderer, await self._session.answer(asked.draft)
        async with self._drawing:
            return await asyncio.to_thread(renderer.charts, answer)

    async def recommend(self, asked: TabRequest) -> Reply:
        """Search for the best programme under another target."""
        session, renderer = self._session, self._renderer
        async with self._searches:
            return {"name": await session.recommend(asked.aim), "starts": renderer.starts()}

    async def toml(self, asked: TabRequest) -> Reply:
        """Write a draft as it would be saved."""
        answer = await self._session.answer(asked.draft)
        name = new_name(asked.name.strip() or "what_if", ())
        return {"toml": programme_toml(name, answer.terms)}

    async def save(self, asked: TabRequest) -> Reply:
        """Add a draft to the plan."""
        session, renderer = self._session, self._renderer
        answer = await session.answer(asked.draft)
        name, aside = session.save(asked.name, answer), any(answer.set_aside)
        message = f"Saved as {name} in {session.file.path.name}"
        message += ", without the premiums that were for other terms." if aside else "."
        return {"name": name, "message": message, "starts": renderer.starts()}

    async def reread(self, asked: TabRequest) -> Reply:
        """Read and fit the plan again. If that fails, the page goes on with what it had."""
        async with self._reading:
            if asked.session == self._session.id:  # else another tab has just done it
                session = await asyncio.to_thread(Session, self._session.file.path)
                self._advice.cancel()
                self._open(session)
        return {}
