import pytest

import bilevel
from bilevel.reports.plan import decision
from tests.reports.cases import duopoly


@pytest.mark.parametrize(
    ("site", "plan", "sentence"),
    [
        ({}, {}, "Stay out of the market: build nothing."),
        ({}, {"town": [None, "plant"]}, "Build at town in period 2."),
        ({}, {"town": ["plant", "grown"]}, "Build at town in period 1; expand at town in period 2."),
        ({"node": "7"}, {"7": ["plant", "plant"]}, "Build at site 7 in period 1."),
        ({"initial": "plant"}, {"town": ["plant", "plant"]}, "Build nothing new, and keep the plant that stands."),
        ({"initial": "plant"}, {"town": ["grown", "grown"]}, "Expand at town in period 1."),
    ],
)
def test_the_decision_in_a_sentence(site, plan, sentence):
    assert decision(duopoly(**site), plan) == sentence


def test_sites_are_always_named_and_a_few_also_dated():
    problem = bilevel.generate(8, sites=8, periods=2)
    plan = {"n1": ["small"] * 2, "n2": ["large"] * 2, "n3": [None, "small"]}
    assert decision(problem, plan) == "Build at n1 and n2 in period 1 and at n3 in period 2."
    plan |= {f"n{k}": ["small"] * 2 for k in range(4, 9)}
    assert decision(problem, plan) == "Build at n1, n2, n4, n5, n6, n7, n8 and n3."
