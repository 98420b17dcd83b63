import csv
import json

import pytest
from click.testing import CliRunner

import bilevel
from bilevel.cli import main
from bilevel.location.data.factors import with_factor
from bilevel.study.sweep import run_sweep
from tests.location.planning.cases import mill


def test_a_sweep_shows_the_profit_and_the_change_of_plan_and_resumes(tmp_path):
    bilevel.save(mill(), tmp_path / "mill.json")
    command = ["sweep", str(tmp_path / "mill.json"), "--over", "demand", "--output", str(tmp_path / "out")]
    shown = CliRunner().invoke(main, [*command, "--factors", "0.2:1:0.8"])
    assert "2 (changed)" in shown.stdout
    with (tmp_path / "out" / "sweep.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["objective"]) for row in rows] == pytest.approx([0, 4500])
    assert (tmp_path / "out" / "sweep.png").read_bytes().startswith(b"\x89PNG")
    counts = []
    points = run_sweep(mill(), "demand", tmp_path / "out", [1, 0.2, 0.5], listener=lambda *done: counts.append(done))
    assert (counts, [point.number for point in points]) == ([(2, 3), (3, 3)], [1, 2, 2])


def test_each_factor_changes_its_own_numbers_alone():
    problem = bilevel.generate(3, geography=True, investments=True, volume_discounts=True, sites=2)

    def figures(each):
        option, (rival, *_) = each.leader.sites[0].options[0], each.followers
        found = {"costs": option.fixed_cost, "investments": option.investment, "discount-rate": each.discount_rate}
        return found | {"freight": rival.linear_cost_per_length, "demand": 1 / each.markets[0].slope[0]}

    for over, value in figures(problem).items():
        assert figures(with_factor(problem, over, 2)) == pytest.approx(figures(problem) | {over: 2 * value})


@pytest.mark.parametrize(("over", "factors", "says"), [("freight", [1], "no freight"), ("demand", [0], "positive")])
def test_a_sweep_that_makes_no_sense_is_refused(over, factors, says, tmp_path):
    with pytest.raises(bilevel.InputError, match=says):
        run_sweep(mill(), over, tmp_path, factors)


def test_explain_on_the_command_line(tmp_path):
    bilevel.save(mill(), file := tmp_path / "mill.json")
    shown = CliRunner().invoke(main, ["explain", str(file), "--output", str(tmp_path / "why.json")])
    assert "wait for the scenario is worth 600." in shown.stdout
    assert json.loads((tmp_path / "why.json").read_text())["sites"] == {
        "town": pytest.approx({"with": 3900, "without": 0})
    }
