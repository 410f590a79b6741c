"""Signals at the moments where Python or a library would lose them."""

import signal
import subprocess
import sys

import pytest

SCRIPT = """
import signal, time
from cedent.interruptions import exit_on_signals
signal.signal(signal.SIGINT, signal.default_int_handler)

def in_a_finaliser(event):
    class Thing:
        def __del__(self):
            event()
    Thing()

def before_a_failing_clean_up(event):
    try:
        event()
    finally:
        raise ValueError("clean-up")

with exit_on_signals():
    {place}(lambda: {event})
    for _ in range({waits}):
        time.sleep(0.1)
    print("went on")
"""
PLACES = ["in_a_finaliser", "before_a_failing_clean_up"]


def run(place, event, waits):
    script = SCRIPT.format(place=place, event=event, waits=waits)
    return subprocess.run([sys.executable, "-Pc", script], capture_output=True, text=True)


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda x: x.name)
def test_a_signal_ends_the_process_quietly(place, number):
    done = run(place, f"signal.raise_signal({number})", waits=300)
    assert (done.returncode, done.stdout, done.stderr) == (128 + number, "", "")


@pytest.mark.parametrize("place", PLACES)
def test_other_errors_are_still_shown(place):
    assert "ZeroDivisionError" in run(place, "1 / 0", waits=0).stderr
