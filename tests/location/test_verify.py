import functools

import pytest

import bilevel


@functools.cache
def solved():
    problem = bilevel.load("established")
    return problem, bilevel.solve(problem, method="decomposition")


def rival(document):
    return document["periods"][1]["firms"]["rival1"]


SPOILS = {
    "objective is given": lambda d: d.update(objective=d["objective"] * (1 + 1e-6), bound=None, status="feasible"),
    "better than the bound": lambda d: d.update(bound=d["objective"] * 0.99),
    "gap is given": lambda d: d.update(bound=d["objective"] * 1.01),
    "over its limit": lambda d: d.update(bound=d["objective"] * 1.01, gap=0.01),
    "there is no bound": lambda d: d.update(bound=None),
    "price at n1": lambda d: d["periods"][0]["prices"].update(n1=1.0),
    "profit of rival1": lambda d: rival(d).update(profit=rival(d)["profit"] + 0.01),
    "output of rival1": lambda d: rival(d)["production"].update(n4=0.0),
    "has no route": lambda d: rival(d)["shipments"][0].update(origin="n1"),
    "firms should be": lambda d: d["periods"][0]["firms"].pop("rival2") and None,
    "closes in period 4": lambda d: d["plan"].update(n1=["small", "small", "small", None]),
    "cannot follow": lambda d: d["plan"].update(n1=["large"] * 4),
    "over the limit": lambda d: d["plan"].update(n5=["large"] * 4),
    "over its capacity": lambda d: d["plan"].pop("n6"),
    "3 periods": lambda d: d["periods"].pop(),
}


def test_a_sound_result_passes_after_a_round_trip(tmp_path):
    problem, result = solved()
    bilevel.save(result, tmp_path / "result.json")
    loaded = bilevel.load_result(tmp_path / "result.json")
    bilevel.verify(problem, loaded)
    assert loaded == result


@pytest.mark.parametrize("complaint", SPOILS)
def test_a_spoiled_result_is_rejected(complaint):
    problem, result = solved()
    document = result.to_dict()
    SPOILS[complaint](document)
    with pytest.raises(bilevel.VerificationError, match=complaint):
        bilevel.verify(problem, bilevel.Result.from_dict(document))


@pytest.mark.parametrize(("own", "theirs", "complaint"), [(50, 24.999, "would gain"), (50, 25.001, "would ship less")])
def test_consistent_accounts_do_not_hide_a_rival_off_its_best_response(own, theirs, complaint):
    price = 100 - own - theirs

    def firm(quantity):
        shipment = {"origin": "market", "destination": "market", "quantity": quantity}
        return {"profit": price * quantity, "production": {"market": quantity}, "shipments": [shipment]}

    period = {"prices": {"market": price}, "firms": {"entrant": firm(own), "rival1": firm(theirs)}}
    result = bilevel.Result(status="feasible", objective=price * own, plan={"market": ["plant"]}, periods=[period])
    with pytest.raises(bilevel.VerificationError, match=complaint):
        bilevel.verify(bilevel.load("kink"), result)
