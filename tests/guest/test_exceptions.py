"""What the user's code raises during a solve stops it, and reaches the user."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import pytest

import bilevel
from bilevel import api
from bilevel.backends import SOLVERS
from bilevel.backends.protocol import Request
from bilevel.monitor import Monitor
from tests.cli.running import COMMAND, saved
from tests.guest.hard import EACH_SOLVER, market_split, split_problem
from tests.solvers import needs

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")
PATIENCE = 20


def raising(error):
    def function(*_):
        raise error

    return function


@pytest.fixture
def alarm():
    handler = raising(TimeoutError("the user's"))
    previous = signal.signal(signal.SIGUSR1, handler)
    yield handler
    signal.signal(signal.SIGUSR1, previous)


@EACH_SOLVER
@pytest.mark.parametrize("error", [Exception("mine"), SystemExit(4), bilevel.SolveError("mine")], ids=repr)
def test_an_exception_from_progress_propagates(solver, error, capfd):
    callers = []

    def progress(_):
        callers.append(threading.current_thread())
        raise error

    with pytest.raises(type(error)) as raised:
        bilevel.solve(split_problem(), solver=solver, without=["start"], time_limit=PATIENCE, progress=progress)
    assert raised.value is error
    assert callers == [threading.current_thread()]
    assert "Traceback" not in capfd.readouterr().err


@EACH_SOLVER
def test_an_exception_from_a_signal_handler_stops_the_solver(solver, alarm, capfd):
    # From another process, so that the signal finds the solver in its own code.
    send = f"import os, signal, sys; sys.stdin.read(); os.kill({os.getpid()}, signal.SIGUSR1)"
    monitor = Monitor(PATIENCE)
    with subprocess.Popen([sys.executable, "-c", send], stdin=subprocess.PIPE) as sender:
        request = Request(monitor, on_bound=lambda _: sender.stdin.close())
        with pytest.raises(TimeoutError, match="the user's"):
            SOLVERS[solver].load().solve(market_split(), request)
    assert not monitor.should_stop
    assert signal.getsignal(signal.SIGUSR1) is alarm
    assert capfd.readouterr() == ("", "")


@EACH_SOLVER
def test_a_second_ctrl_c_raises(solver):
    def twice(_):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    monitor = Monitor(PATIENCE)
    with pytest.raises(KeyboardInterrupt), monitor.catching_interrupts():
        SOLVERS[solver].load().solve(market_split(), Request(monitor, on_bound=twice))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_alarm_that_our_own_code_takes_for_a_broken_pipe_still_ends_the_solve(alarm, monkeypatch):
    stops = []

    def careless(_problem, _options, monitor, _start):
        with suppress(OSError):
            signal.raise_signal(signal.SIGUSR1)
        stops.append(monitor.should_stop)

    monkeypatch.setattr(api, "_solve", careless)
    with pytest.raises(TimeoutError):
        bilevel.solve(bilevel.load("kink"))
    assert stops == [True]


def test_an_alarm_that_progress_itself_catches_ends_nothing(alarm):
    caught = []

    def progress(_):
        try:
            signal.raise_signal(signal.SIGUSR1)
        except TimeoutError as error:
            caught.append(error)

    assert bilevel.solve(bilevel.load("kink"), method="kkt", solver="highs", progress=progress).status == "optimal"
    assert caught


@needs("gurobi")
def test_ctrl_c_on_gurobi_leaves_only_json_on_standard_output(tmp_path):
    arguments = [*COMMAND, "solve", saved(split_problem(), tmp_path), "--solver=gurobi", "--without=start", "--json"]
    with subprocess.Popen([*arguments, "--time-limit=60"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert any(b"bound" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        printed, _ = process.communicate()
    assert (process.returncode, json.loads(printed)["interrupted"]) == (130, True)
