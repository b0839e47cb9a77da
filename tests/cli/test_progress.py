"""The lines of progress in a log, against a clock that the tests move."""

import io
import queue
import sys

import pytest

from geostope.cli import progress
from geostope.machine import compiling
from geostope.problem.search import Progress, in_stage


class Log(io.StringIO):
    def __init__(self):
        super().__init__()
        self.lines = queue.Queue()

    def write(self, text):
        self.lines.put(text)


class Clock:
    """Gives each time once it is set, so that a test knows when the printer has seen it."""

    def __init__(self):
        self.seconds = 500
        self.readings = queue.Queue()

    def read(self):
        seconds = self.seconds
        self.readings.put(seconds)
        return seconds

    def move_to(self, seconds):
        self.seconds = 500 + seconds
        for _ in range(2):  # By the second reading, the first has been acted on.
            while self.readings.get(timeout=60) != self.seconds:
                pass


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(compiling, "working_seconds", clock.read)
    monkeypatch.setattr(progress, "LOOKS_PER_LINE", 10_000)
    return clock


def test_a_long_search_logs_its_latest_point_now_and_then(clock, monkeypatch):
    log = Log()
    monkeypatch.setattr(sys, "stderr", log)
    with progress.live_progress("Optimizing") as listener:
        clock.move_to(9)
        assert log.lines.empty()
        clock.move_to(15)
        listener(Progress(1, 10, None))
        in_stage(listener, "slice")(Progress(2, 1500, 2000))
        clock.move_to(24)
        clock.move_to(30)
    assert list(log.lines.queue) == [
        "Optimizing  15 s\n",
        "slice  30 s  value 1,500  bound 2,000  gap 25.000%\n",
    ]
