import itertools

import numpy as np
import pytest

import bilevel
from bilevel.reports.html.charts import chart_of
from bilevel.reports.html.layout import lay_out, spread


def region(nodes, links=(), coordinates="plane"):
    origin = next(iter(nodes))
    return bilevel.LocationProblem.from_dict(
        {
            "periods": 1,
            "coordinates": coordinates,
            "nodes": [{"name": name, "x": at[0], "y": at[1]} for name, at in nodes.items() if at],
            "links": [{"origin": a, "destination": b, "length": length} for a, b, length in links],
            "markets": [{"node": name, "intercept": 10, "slope": 1} for name in nodes],
            "leader": {
                "sites": [{"node": origin, "options": [{"name": "plant", "capacity": 1}]}],
                "routes": [{"origin": origin, "destination": name} for name in nodes],
            },
        }
    )


def test_degrees_of_longitude_narrow_towards_the_pole_and_cross_the_date_line():
    at = lay_out(region({"a": (179, 60), "b": (-179, 60)}, coordinates="degrees")).points
    assert at["b"] - at["a"] == pytest.approx(1)


def test_a_place_without_coordinates_lies_between_its_neighbours():
    layout = lay_out(region({"a": (0, 0), "b": (8, 0), "c": None, "d": None}, [("a", "c", 1), ("c", "b", 3)]))
    assert layout.points["c"] == pytest.approx(2)
    assert layout.points["d"].imag < 0
    assert layout.guessed == ("c", "d")


def test_without_coordinates_the_links_give_the_shape():
    at = lay_out(region(dict.fromkeys("abc"), [("a", "b", 3), ("b", "c", 4), ("a", "c", 5)])).points
    assert np.array([abs(at["a"] - at["b"]), abs(at["b"] - at["c"])]) / abs(at["a"] - at["c"]) == pytest.approx(
        [0.6, 0.8], abs=0.01
    )


@pytest.mark.parametrize("count", [1, 2, 5, 12, 400])
def test_places_that_nothing_tells_apart_still_get_points_of_their_own(count):
    points = lay_out(region({f"p{k}": (1, 1) for k in range(count)})).points
    assert len({np.round(point, 3) for point in points.values() if np.isfinite(point)}) == count


def test_discs_on_one_spot_move_apart_within_the_frame():
    centres = spread(np.full(6, 10 + 10j), np.full(6, 10.0), 200 + 200j)
    assert min(abs(a - b) for a, b in itertools.combinations(centres, 2)) > 19.5
    assert min(centres.real.min(), centres.imag.min()) >= 10


def test_bars_are_proportional_and_losses_hang_from_zero():
    chart = chart_of([(30.0, -15.0)])
    (group,), zero = chart.groups, dict(chart.ticks)["0"]
    assert group.before.height == pytest.approx(2 * group.after.height)
    assert [group.before.y + group.before.height, group.after.y] == pytest.approx([zero, zero])
    assert group.change == -1.5
