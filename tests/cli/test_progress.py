import io
import json
import sys
import threading

import pytest

from bilevel import Progress
from bilevel.cli import progress
from tests.cli.running import run_apart

REPORT = Progress("rounds", 0.0, objective=2000.0, bound=2100.0, done=3)


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal
        self.has_report = threading.Event()

    def flush(self):
        if "rounds" in self.getvalue():
            self.has_report.set()


def watch(monkeypatch, is_terminal, quiet_seconds):
    monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal))
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    monkeypatch.setenv("TERM", "xterm")
    return stream


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_quick_solve_is_silent(monkeypatch, is_terminal):
    stream = watch(monkeypatch, is_terminal, 3600)
    with progress.showing_progress() as listener:
        listener(REPORT)
    assert stream.getvalue() == ""


def test_a_log_gets_a_few_plain_lines_however_many_reports_come(monkeypatch):
    stream = watch(monkeypatch, False, 0.05)
    with progress.showing_progress() as listener:
        for _ in range(10_000):
            listener(REPORT)
        assert stream.has_report.wait(30)
    lines = stream.getvalue().splitlines()
    assert lines[-1].endswith("rounds 3  best 2,000  bound 2,100  gap 5%")
    assert len(lines) < 20
    assert all(map(str.isprintable, lines))


def test_a_terminal_gets_one_line_that_gives_way_to_messages_and_is_erased(monkeypatch):
    stream = watch(monkeypatch, True, 0.01)
    with progress.showing_progress() as listener:
        listener(REPORT)
        assert stream.has_report.wait(30)
        progress.say("Using HiGHS.")
    screen = [line.rpartition("\r\x1b[K")[2] for line in stream.getvalue().split("\n")]
    assert screen == ["Using HiGHS.", ""]


def test_a_narrow_line_drops_whole_parts():
    assert progress.progress_line(REPORT, 12, 30) == "[12 s]  best 2,000  gap 5%"
    assert (
        progress.progress_line(Progress("patterns", 0.0, done=5, total=1200), 75) == "[1 min 15 s]  patterns 5 of 1,200"
    )


def test_what_a_plugin_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "loud.py").write_text(
        "from bilevel.extensions import register_cut\nfrom reformulations.algebra import Rows\nprint('loading')\n"
        "register_cut('loud', lambda model: print('cutting') or Rows.none(model.width))"
    )
    ran = run_apart("solve", "kink", "--solver=highs", "--plugin", tmp_path / "loud.py", "--cuts=loud", "--json")
    assert json.loads(ran.stdout)["status"] == "optimal"
    assert b"loading" in ran.stderr and b"cutting" in ran.stderr
