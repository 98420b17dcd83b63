"""Results that a release wrote must open whole in every later one. Never rewrite these files."""

import json
from pathlib import Path

import pytest

import bilevel

STORED = Path(__file__).with_name("stored")


@pytest.mark.parametrize(("name", "example"), [("location-result-1", "kink"), ("general-result-1", "slack-bound")])
def test_a_stored_result_opens_whole_and_verifies(name, example):
    path = STORED / f"{name}.json"
    result = bilevel.load_result(path)
    bilevel.verify(bilevel.load(example), result)
    assert json.loads(path.read_text(encoding="utf-8")).items() <= result.to_dict().items()
