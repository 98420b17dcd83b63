"""The maps of plants and flows: what stays the same in all periods, and one frame for each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bilevel.location.data.numbers import at
from bilevel.location.data.problem import LocationProblem
from bilevel.options import NamedPlan
from bilevel.reports.html import shapes
from bilevel.reports.html.effects import sales
from bilevel.reports.html.labels import Box, Label, place_labels, place_some_labels
from bilevel.reports.html.layout import Layout, lay_out, places_of, spread
from bilevel.reports.plan import Step, steps_of
from bilevel.result import PeriodResult, Shipment

_WIDTH = 840.0
_LARGE_FONT = 26.0  # 11 px on a screen of 390
_MOST_LARGE_LABELS = 14
_MOST_ALL_NAMED = 60
_SMALLEST_MARKET = 3.5
_MOST_FLOWS = 80
_FAINTEST_FLOW = 0.02  # of the largest


@dataclass(frozen=True)
class Symbol:
    """A site of the leader, or a plant of the rival with this number."""

    node: str
    rival: int | None
    at: complex
    size: float


@dataclass(frozen=True)
class Market:
    node: str
    at: complex
    radius: float
    sold: float
    share: float
    wedge: str


@dataclass(frozen=True)
class Flow:
    firm: str
    shipment: Shipment
    path: str


@dataclass(frozen=True)
class Flows:
    """`share` is how much of the quantity that travels between places is drawn."""

    drawn: list[Flow]
    omitted: int
    share: float


@dataclass(frozen=True)
class Plant:
    step: Step
    output: float
    capacity: float
    is_new: bool


@dataclass(frozen=True)
class Frame:
    markets: list[Market]
    plants: dict[str, Plant]
    own: Flows
    rivals: Flows


@dataclass(frozen=True)
class Atlas:
    layout: Layout
    width: float
    height: float
    font_size: float
    roads: str
    symbols: list[Symbol]
    labels: dict[str, Label]
    unlabelled: int
    large_labels: dict[str, Label]  # fewer, for a phone
    frames: list[Frame]
    large_font_size: float = _LARGE_FONT


def atlas_of(problem: LocationProblem, plan: NamedPlan, periods: Sequence[PeriodResult]) -> Atlas:
    return _Cartographer(problem, plan, periods).atlas()


class _Cartographer:
    """Sizes are on one scale for all periods, so that growth shows from one frame to the next."""

    def __init__(self, problem: LocationProblem, plan: NamedPlan, periods: Sequence[PeriodResult]) -> None:
        self._problem, self._plan, self._periods = problem, plan, periods
        self._steps, self._places = steps_of(problem, plan), places_of(problem)
        sites = [step.site for step in self._steps]
        self._steps.sort(key=lambda step: sites.index(step.site))  # An expansion keeps its place in the list.
        self._zoom = min(1.6, max(0.45, math.sqrt(20 / len(self._places))))
        self._sales = [sales(period) for period in periods]
        self._most_sold = max((sold for each in self._sales for sold in each.values()), default=0.0)
        self._radii = dict.fromkeys(self._places, 0.0) | {
            market.node: self._radius(max(each[market.node] for each in self._sales)) for market in problem.markets
        }
        travelling = [s for period in periods for firm in period.firms.values() for s in _travelling(firm.shipments)]
        self._most_shipped = max((shipment.quantity for shipment in travelling), default=0.0)
        self._layout = lay_out(problem)
        self._height, self._at = _fitted(self._layout)
        self._symbols = self._settle()

    def atlas(self) -> Atlas:
        boxes = {node: [Box.around(self._at[node], 2 * r, 2 * r)] if r else [] for node, r in self._radii.items()}
        for symbol in self._symbols.values():
            boxes[symbol.node].append(Box.around(symbol.at, symbol.size + 2, symbol.size + 2))
        by_rank = sorted(boxes, key=lambda node: (node not in self._plan, -len(boxes[node]), -self._radii[node]))
        font_size = min(15.0, max(10.5, 13 * self._zoom**0.3))
        frames = [self._frame(t) for t in range(len(self._periods))]
        lanes = {(f.firm, f.shipment.origin, f.shipment.destination) for frame in frames for f in frame.own.drawn}
        courses = [shapes.course(self._symbols[firm, origin].at, self._at[market]) for firm, origin, market in lanes]
        busy = np.concatenate([np.empty(0, complex), *courses])
        frame = Box(0, 0, _WIDTH, self._height)
        by_size = sorted(boxes, key=lambda node: (node not in self._plan, -self._radii[node]))
        if len(boxes) <= _MOST_ALL_NAMED:
            labels = place_labels({node: boxes[node] for node in by_rank}, busy, frame, font_size)
        else:
            labels = place_some_labels({node: boxes[node] for node in by_size}, self._plan, busy, frame, font_size)
        largest = by_size[: max(_MOST_LARGE_LABELS, len(self._plan))]
        ends = [(self._at.get(link.origin), self._at.get(link.destination)) for link in self._problem.links]
        return Atlas(
            self._layout,
            _WIDTH,
            self._height,
            font_size,
            shapes.lines((start, end) for start, end in ends if start is not None and end is not None),
            list(self._symbols.values()),
            labels,
            len(boxes) - len(labels),
            place_some_labels({node: boxes[node] for node in largest}, self._plan, busy, frame, _LARGE_FONT),
            frames,
        )

    def _radius(self, sold: float) -> float:
        return max(_SMALLEST_MARKET, 27 * self._zoom * math.sqrt(sold / self._most_sold) if sold > 0 else 0.0)

    def _settle(self) -> dict[tuple[str, str], Symbol]:
        """Stand each place's plants in a row above its market, and move places apart that would overlap."""
        problem, size = self._problem, max(12.0, 15 * self._zoom**0.5)
        rows: dict[str, list[tuple[str, int | None, float]]] = {node: [] for node in self._places}
        for node in problem.leader.origins:
            rows[node].append((problem.leader.name, None, size * (1.5 if node in self._plan else 1.0)))
        for rival, firm in enumerate(problem.followers, 1):
            for node in firm.origins:
                rows[node].append((firm.name, rival, size))
        widths = np.array([sum(each + 2 for *_, each in row) for row in rows.values()])
        heights = np.array([max((each + 2 for *_, each in row), default=0.0) for row in rows.values()])
        radii = np.array(list(self._radii.values()))
        middles = np.array([self._at[node] for node in rows]) - 0.5j * heights
        reach = np.maximum(radii + heights / 2, np.hypot(widths / 2, radii + heights / 2) * 0.9) + 5 * self._zoom
        middles = spread(middles, reach, complex(_WIDTH, self._height))
        symbols = {}
        for (node, row), middle, width, height in zip(rows.items(), middles, widths, heights, strict=True):
            self._at[node] = middle + 0.5j * height
            corner = self._at[node] - complex(width / 2, self._radii[node] + 1)
            for name, number, each in row:
                symbols[name, node] = Symbol(node, number, corner + complex(1 + each / 2, -each / 2), each)
                corner += each + 2
        return symbols

    def _frame(self, t: int) -> Frame:
        problem, period = self._problem, self._periods[t]
        own, markets = sales(period, problem.leader.name), {}
        for node in period.prices:
            sold = self._sales[t][node]
            radius, share = self._radius(sold), own[node] / sold if sold else 0.0
            markets[node] = Market(
                node, self._at[node], radius, sold, share, shapes.wedge(self._at[node], radius, share)
            )
        made = period.firms[problem.leader.name].production
        plants = {
            step.site: Plant(
                step, made.get(step.site, 0.0), at(step.option.capacity, t), step.start == t and step.action != "keep"
            )
            for step in self._steps
            if step.start <= t < step.start + step.length
        }
        rivals = [firm.name for firm in problem.followers]
        flows = (self._flows(period, firms, markets) for firms in ([problem.leader.name], rivals))
        return Frame(list(markets.values()), plants, *flows)

    def _flows(self, period: PeriodResult, firms: list[str], markets: dict[str, Market]) -> Flows:
        moved = [(firm, shipment) for firm in firms for shipment in _travelling(period.firms[firm].shipments)]
        moved.sort(key=lambda item: -item[1].quantity)
        drawn = []
        for firm, shipment in moved[:_MOST_FLOWS]:
            if shipment.quantity >= _FAINTEST_FLOW * moved[0][1].quantity:
                market = markets[shipment.destination]
                width = max(1.0, 11 * self._zoom * math.sqrt(shipment.quantity / self._most_shipped))
                path = shapes.arrow(self._symbols[firm, shipment.origin].at, market.at, market.radius + 1, width)
                drawn.append(Flow(firm, shipment, path))
        total = sum(shipment.quantity for _, shipment in moved)
        return Flows(drawn, len(moved) - len(drawn), sum(f.shipment.quantity for f in drawn) / total if total else 1.0)


def _travelling(shipments: list[Shipment]) -> list[Shipment]:
    return [each for each in shipments if each.origin != each.destination and each.quantity > 0]


def _fitted(layout: Layout) -> tuple[float, dict[str, complex]]:
    """The height of the map, and the points on it. On a page, y runs downwards."""
    points = np.array(list(layout.points.values())).conj()
    points -= complex(points.real.min() + points.real.max(), points.imag.min() + points.imag.max()) / 2
    margin, tallest = (87.0, 440.0) if len(points) < 10 else (58.0, 700.0) if len(points) < 40 else (50.0, 840.0)
    across, down = np.ptp(points.real), np.ptp(points.imag)
    extent = max(across / (_WIDTH - 2 * margin), down / (tallest - 2 * margin)) or 1.0
    height = float(round(max(320.0, down / extent + 2 * margin)))
    return height, dict(zip(layout.points, points / extent + complex(_WIDTH, height + 10) / 2, strict=True))
