import pytest

import bilevel
from bilevel.location.decomposition import frontier, table_master, workers
from tests.location.optima import OPTIMA, assert_known_optimum


def solve(name, **options):
    return bilevel.solve(bilevel.load(name), method="decomposition", **options)


def answer(result):
    return result.objective, result.bound, result.periods, result.statistics["qps"]


@pytest.mark.parametrize("name", [name for name in OPTIMA if name != "k50"])
def test_the_known_optimum_is_proven(name):
    assert_known_optimum(solve(name), name)


def test_auto_decomposes_what_is_not_small():
    assert bilevel.solve(bilevel.load("k8")).method == "decomposition"


def test_the_smaller_weight_gives_the_same_optimum():
    assert_known_optimum(solve("k6", objective="convex"), "k6")


@pytest.mark.parametrize("queue", [3, 100_000])
def test_the_search_over_plans_is_exact_even_with_a_full_queue(queue, monkeypatch):
    monkeypatch.setattr(table_master, "MOST_CELLS", 0)
    monkeypatch.setattr(frontier, "_MOST_QUEUED", queue)
    assert_known_optimum(solve("k8"), "k8")


def test_equal_periods_are_solved_once():
    plan = OPTIMA["paper-model3"]["plan"]
    assert solve("paper-model3", fix=plan).statistics["relaxed_periods"] == 1
    assert solve("paper-model4", fix=plan).statistics["relaxed_periods"] == 3


def test_a_wide_gap_still_brackets_the_optimum():
    result = solve("k15", gap=0.02)
    assert result.status == "optimal"
    assert 1e-6 < result.gap <= 0.02
    assert result.objective <= OPTIMA["k15"]["objective"] * (1 + 1e-8) <= result.bound


def test_every_progress_report_brackets_the_optimum():
    reports = []
    solve("k15", progress=reports.append)
    bounds, best = [report.bound for report in reports], OPTIMA["k15"]["objective"]
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[-1] >= best * (1 - 1e-8) >= max(report.objective for report in reports) * (1 - 2e-8)


@pytest.fixture
def replies(monkeypatch):
    """Makes workers ready from the first batch, and records what they answer."""
    start, receive, answered = workers.Workers._start, workers._Worker.receive, []

    def start_and_wait(self):
        start(self)
        self._greeters.submit(lambda: None).result()

    def recording_receive(self):
        answered.append(receive(self))
        return answered[-1]

    monkeypatch.setattr(workers, "_WORTH_STARTING", -1.0)
    monkeypatch.setattr(workers.Workers, "_start", start_and_wait)
    monkeypatch.setattr(workers._Worker, "receive", recording_receive)
    return answered


def test_a_second_core_changes_nothing_in_the_answer(replies):
    assert answer(solve("k15", threads=2)) == answer(solve("k15", threads=1))
    assert len(replies) > 5
    assert None not in replies


def test_a_worker_that_dies_costs_nothing(replies, monkeypatch):
    send = workers._Worker.send

    def dying_send(self, message):
        if len(replies) == 3:
            self._process.kill()
            self._process.wait()
        send(self, message)

    monkeypatch.setattr(workers._Worker, "send", dying_send)
    assert answer(solve("k15", threads=2)) == answer(solve("k15", threads=1))
    assert replies[-1] is None
