"""The server answers only its own page, and leaves nothing behind."""

import asyncio
import os
import signal
import time
from pathlib import Path

import httpx
import pytest
from starlette.responses import PlainTextResponse
from support import invoke

from cedent.errors import InputError
from cedent.explore.guard import Guard
from cedent.explore.server import listening


def get(url, **options):
    return httpx.get(url, trust_env=False, **options)


def test_only_the_token_from_the_own_host_and_origin_is_answered(server):
    page = get(server.url, headers={"origin": server.origin})
    refused = [
        get(server.origin),
        get(server.origin, params={"token": "é" + server.token[1:]}),
        get(server.url, headers={"host": "other.example"}),
        get(server.url, headers={"origin": "http://other.example"}),
        get(server.url, headers={"origin": "null"}),
        httpx.post(f"{server.origin}/save", json={}, trust_env=False),
    ]
    assert page.status_code == 200 and "Motor" in page.text
    assert {(x.status_code, "Motor" in x.text, server.token in x.text) for x in refused} == {
        (403, False, False)
    }
    for response in (page, *refused):
        assert response.headers["cache-control"] == "no-store"
        assert response.headers["referrer-policy"] == "no-referrer"
        policy = response.headers["content-security-policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy


def test_a_request_that_cannot_be_read_is_refused(server):
    url = server.url.replace("/?", "/figures?")
    assert httpx.post(url, content=b"{", trust_env=False).status_code == 400
    assert httpx.post(url, json={"session": "earlier"}, trust_env=False).status_code == 409


def test_the_address_that_a_browser_is_started_with_works_once():
    guard = Guard(PlainTextResponse("the page"), 8000)

    async def opened_twice():
        transport = httpx.ASGITransport(guard)
        async with httpx.AsyncClient(transport=transport, follow_redirects=True) as client:
            return [await client.get(guard.opening_url) for _ in range(2)]

    first, second = asyncio.run(opened_twice())
    assert guard.url.split("=")[1] not in guard.opening_url
    assert (first.text, second.status_code) == ("the page", 403)


def test_it_listens_on_loopback_and_says_if_the_port_is_taken():
    with listening(0) as taken:
        address, port = taken.getsockname()
        with pytest.raises(InputError, match=f"--port {port}: Address already in use"):
            invoke("explore", "plan.toml", "--port", port)
    assert address == "127.0.0.1"


@pytest.mark.skipif(not Path("/proc/self/task").is_dir(), reason="there is no /proc")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_the_search_leaves_nothing_running(own_server, number):
    process, children = own_server.process, []
    while not children:
        assert process.poll() is None
        time.sleep(0.01)
        listed = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
        children = [x for x in listed if b"background" in Path(f"/proc/{x}/cmdline").read_bytes()]
    os.kill(int(children[0]), signal.SIGSTOP)  # so that the search cannot end by itself
    assert get(own_server.url).status_code == 200
    process.send_signal(number)
    assert process.wait(60) == 128 + number
    assert not Path(f"/proc/{children[0]}").exists()
    assert process.stderr.read() == "" and own_server.token not in process.stdout.read()
