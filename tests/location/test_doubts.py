import pytest

import bilevel


def kink(**changes):
    return bilevel.load("kink").replace(**changes)


def misspelt_site():
    leader = kink().leader
    return kink(leader=leader.replace(sites=[leader.sites[0].replace(node="Market")], routes=[]))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: kink(discount_rate=8), "800% a period"),
        (lambda: kink(followers=[{"name": "rival", "plants": []}]), "rival has no plant"),
        (misspelt_site, 'did you mean "market"?'),
    ],
)
def test_doubtful_data_are_noted_in_the_result(make, words):
    assert any(words in note for note in bilevel.solve(make(), solver="highs").notes)
