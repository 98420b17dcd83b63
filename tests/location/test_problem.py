"""Bad JSON gets a message with the file, the place, the value and the remedy."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

import bilevel
from bilevel.cli import main
from tests.formats.tables import DOCUMENT, PROBLEM, refusal

TEXT = json.dumps(DOCUMENT, ensure_ascii=False)
ROUTE = {"origin": "1", "destination": "1"}
GONE = object()


def spoiled(folder, changes):
    document = json.loads(TEXT)
    for path, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
        parent = document
        for step in steps:
            parent = parent[step]
        if value is GONE:
            del parent[last]
        else:
            parent[last] = value
    (folder / "a.json").write_text(json.dumps(document))
    return folder / "a.json"


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"discount": 0.1}, "discount", 'unknown key; did you mean "discount_rate"?'),
        ({"markets.1.slope": GONE, "markets.1.slop": 1}, "markets[1] (1).slop", 'did you mean "slope"?'),
        ({"leader.sites.0.options.0.fixedCost": 1}, "options[0] (small).fixedCost", 'did you mean "fixed_cost"?'),
        ({"markets.1.slope": GONE}, "markets[1] (1).slope", "is missing"),
        ({"followers.0.routes": [ROUTE, ROUTE]}, "routes[1] (1 -> 1)", 'duplicate route "1 -> 1"'),
        ({"followers.0.routes.0.origin": "Col"}, "(Col -> 1).origin", 'Société has no plant at "Col"'),
        ({"followers.0.routes.0.destination": "Zurich"}, ".destination", 'no market at "Zurich"; did you mean'),
        ({"followers.0.routes.0.destination": "Zu\u0308rich"}, ".destination", "They look alike"),
        ({"markets.0.intercept": [1, 2, 3]}, "(Zürich).intercept", "got 3 values [1.0, 2.0, 3.0] for 2 periods"),
        ({"markets.0.intercept": []}, "(Zürich).intercept", "got 0 values"),
        ({"leader.linear_cost_per_length": [1]}, "leader.linear_cost_per_length", "got 1 values"),
        ({"markets.0.slope": 0}, "(Zürich).slope", "got 0; give a positive number"),
        ({"markets.0.slope": True}, "(Zürich).slope", "got true; give a number"),
        ({"markets.0.slope": "1"}, "(Zürich).slope", 'got "1"; give a number'),
        ({"markets.0.slope": 10**400}, "(Zürich).slope", "finite"),
        ({"followers.0.plants.0.linear_cost": [1, -2]}, "linear_cost[1]", "got -2; give a number that is not negative"),
        ({"followers.0.plants.0.capacity": math.inf}, "capacity", "leave it out for no limit"),
        ({"markets.0.intercept": math.nan}, "intercept", "got NaN; give a finite number"),
        ({"discount_rate": math.nan}, "discount_rate", "got NaN"),
        ({"discount_rate": -1}, "discount_rate", "greater than -1"),
        ({"leader.sites.0.options.0.expands": "grown"}, "(small).expands", "cycle, small -> grown -> small"),
        ({"leader.sites.0.initial": "tiny"}, "initial", 'no option "tiny"'),
        ({"leader.name": "Société"}, "leader.name", "rename one"),
        ({"markets.1.node": 1}, "markets[1].node", "got 1; give text in quotes"),
        ({"name": "\ud800"}, "name", "valid Unicode"),
        ({"markets": {}}, "markets", "got {}; give a list"),
        ({"markets.1": 5}, "markets[1]", "got 5; give an object"),
        ({"periods": 1.5}, "periods", "whole number"),
        ({"periods": 0}, "periods", "got 0"),
        ({"periods": 10**9}, "periods", "got 1000000000, and the limit is 1,000"),
        ({"format": "snc-location/2"}, "format", "this version reads"),
    ],
)
def test_one_fault_gives_one_message(changes, place, words, tmp_path):
    (mistake,) = refusal(spoiled(tmp_path, changes))
    where, message = mistake.split(": ", 1)
    assert where.endswith(place)
    assert words in message


def test_wrong_fields_and_wrong_references_come_together(tmp_path):
    changes = {"markets.0.slope": 0, "nodse": [], "leader.sites.0.initial": "tiny", "markets.1.intercept": [1]}
    assert len(refusal(spoiled(tmp_path, changes))) == len(changes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXT.replace('"slope": 0.5', '"slope": 0.5, "slope": 2'), "markets[1] (1).slope: duplicate key"),
        (TEXT[:-1] + ",}", "line 1, column"),
        ("", "the file is empty"),
        ("[]", "give a JSON object"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["duplicate key", "trailing comma", "empty", "list", "deep"],
)
def test_broken_json(text, words, tmp_path):
    (tmp_path / "a.json").write_text(text, encoding="utf-8")
    assert words in refusal(tmp_path / "a.json")[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_forms_are_read(encoding, tmp_path):
    (tmp_path / "a.json").write_text(TEXT, encoding=encoding)
    assert bilevel.load(tmp_path / "a.json") == PROBLEM


def test_a_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "a.json").write_text(f"\n{TEXT}", encoding="cp1252")
    assert refusal(tmp_path / "a.json") == ["line 2: byte 0xfc is not UTF-8; save the file as UTF-8"]


@pytest.mark.parametrize("name", ["a.json", "missing.json", "x" * 5000], ids=["spoiled", "missing", "long name"])
def test_the_command_exits_with_2_and_names_the_file(name, tmp_path):
    spoiled(tmp_path, {"markets.0.slope": 0})
    run = CliRunner().invoke(main, ["convert", str(tmp_path / name), str(tmp_path / "b.json")])
    assert (run.exit_code, run.stdout) == (2, "")
    assert run.stderr.startswith(f"Error: {tmp_path / name}: ")


def test_records_take_numpy_numbers_and_raise_input_errors():
    assert PROBLEM.replace(periods=np.int64(2)) == PROBLEM.replace(periods=2.0) == PROBLEM
    assert bilevel.Market(node="a", intercept=np.arange(2), slope=np.float32(1)).intercept == (0, 1)
    with pytest.raises(bilevel.InputError, match="slope: got -1"):
        bilevel.Market(node="a", intercept=1, slope=-1)
