"""The expected figures come from a separate implementation of the paper's models."""

import json

import pytest
from click.testing import CliRunner

from bilevel.cli import main
from bilevel.paper import tables
from bilevel.paper.record import Entry

# By table, in the order of its rows: profits and outputs.
EXPECTED = {
    3: ([53.790, 56.437, 110.227], [3004.7, 3191.9, 6196.6]),
    4: ([41.356, 40.347], [2273.7, 2218.2]),
    5: ([33.220, 35.434, 13.972, 33.534, 35.759, 14.284], [2745.4, 2916.6, 2273.7, 2751.8, 2923.3, 2218.2]),
    6: ([43.326, 45.736, 22.648, 43.518, 45.916, 22.672], [2865.7, 3044.3, 1228.6, 2858.5, 3036.6, 1294.6]),
    7: ([39.526, 41.910, 24.882, 39.813, 42.196, 24.532], [2848.7, 3026.3, 1367.9, 2848.3, 3025.8, 1372.5]),
    10: ([80.284, 85.309, 41.057, 80.306, 85.303, 42.130], [4052.8, 4310.3, 1877.0, 4043.7, 4300.5, 1971.2]),
    13: ([34.330, 35.430, 35.480], [457.5, 655.7, 858.1]),
}


@pytest.fixture(scope="module")
def reproduction():
    return tables.reproduce()


@pytest.fixture
def run(reproduction, monkeypatch, tmp_path):
    """The command in an empty folder, without solving everything again."""
    monkeypatch.setattr(tables, "reproduce", lambda: reproduction)
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, ["paper", *arguments], catch_exceptions=False)


def computed(reproduction, number, *quantities):
    (table,) = (table for table in reproduction.tables if table.number == number)
    return [entry.computed for entry in table.entries if entry.quantity in quantities]


@pytest.mark.parametrize("number", EXPECTED)
def test_tables_to_their_last_digit(reproduction, number):
    profits = [round(value, 3) for value in computed(reproduction, number, "Profit", "Net profit")]
    outputs = [round(value, 1) for value in computed(reproduction, number, "Output")]
    assert (profits, outputs) == EXPECTED[number]


@pytest.mark.parametrize(("number", "quantity", "column", "digit"), [(8, "Profit", 0, 1e-3), (9, "Output", 1, 0.1)])
def test_the_summaries_add_up_the_rows_of_the_chosen_nodes(reproduction, number, quantity, column, digit):
    before, cournot, leader = (EXPECTED[table][column] for table in (3, 6, 7))
    scenarios = [[*before[:2], 0], cournot[:3], cournot[3:], leader[:3]]
    expected = [value for one, two, three in scenarios for value in (one + two, three, one + two + three)]
    assert computed(reproduction, number, quantity) == pytest.approx(expected, abs=1.5 * digit)


def test_the_five_choices_of_node(reproduction):
    assert computed(reproduction, 14, "Node (text)") == ["1", "2", "1", "2", "2"]


@pytest.mark.parametrize(
    ("printed", "value", "agrees"),
    [(53.8, 53.76, True), (53.8, 53.74, False), ("negative", 14.3, False), ("negative", -1, True), (None, 1, None)],
)
def test_a_figure_agrees_only_if_it_rounds_to_the_printed_one(printed, value, agrees):
    assert Entry.of("Firm 1", "Profit", printed, value).agrees is agrees


def test_the_command_marks_differences_and_draws_the_figure(run, tmp_path):
    rows = [" ".join(line.split()) for line in run().stdout.splitlines()]
    assert "Firm 1 53.8 53.790 = 3006 3004.7 -0.04%" in rows
    assert "Node 1, Firm 3 24.2 24.882 +2.82%* 1608 1367.9 -14.93%*" in rows
    assert "The best plan (optimal) is node 2: small, small, small." in rows
    assert ">24.9<" in (tmp_path / "bilevel-figure1.svg").read_text()


def test_json_without_a_figure(run, tmp_path):
    document = json.loads(run("--json", "--no-figure").stdout)
    assert [table["number"] for table in document["tables"]] == [3, 4, 5, 6, 7, 8, 9, 10, 13, 14]
    assert not list(tmp_path.iterdir())


def test_the_figure_takes_the_format_of_its_name(run, tmp_path):
    assert run("--figure", "one.png").exit_code == 0
    assert (tmp_path / "one.png").read_bytes().startswith(b"\x89PNG")
    assert [run("--figure", name).exit_code for name in ("one.txt", "missing/one.svg")] == [2, 2]
