"""Tables 3-10, 13 and 14 and the bars of Figure 1, from the solves."""

from collections.abc import Mapping, Sequence

from bilevel.paper import printed
from bilevel.paper.printed import Row
from bilevel.paper.record import Entry, Reproduction, Table
from bilevel.paper.runs import FIRMS, NODES, Runs, run_models
from bilevel.result import PeriodResult, Result

MILLION = 1e6
_ENTRANT = FIRMS[2:]
_GROUPS = {"Firms 1 and 2": FIRMS[:2], "Firm 3": _ENTRANT, "industry": FIRMS}

Market = Sequence[PeriodResult]


def reproduce() -> Reproduction:
    runs = run_models()
    # After entry a price-taker learns to play Cournot where it has built; that is the paper's "actual" Model 1.
    scenarios = {
        "Before entry": runs.before,
        "Model 1": _market(runs.at_node[2][runs.node(1)]),
        "Model 2": _market(runs.best[2]),
        "Model 3": _market(runs.best[3]),
    }
    tables = [
        _duopoly(runs),
        _predictions(runs),
        _by_node(5, "The market after Firm 3 enters by Model 1", printed.TABLE_5, runs.at_node[1], _on_losses(runs)),
        _by_node(6, "Cournot-Nash equilibrium of the three firms (Model 2)", printed.TABLE_6, runs.at_node[2]),
        _by_node(7, "Firm 3 as the leader (Model 3)", printed.TABLE_7, runs.at_node[3], _on_model_3(runs)),
        *_summaries(scenarios),
        _by_node(10, "Firm 3 as the leader, with growing demand (Model 4)", printed.TABLE_10, runs.at_node[4]),
        _staging(runs),
        _choices(runs),
    ]
    figure = {
        name: [
            Entry.of(firm, "Profit", profit, _profit(scenarios[name], [firm]))
            for firm, (profit, _) in zip(FIRMS, rows, strict=True)
        ]
        for name, rows in printed.FIGURE_1.items()
    }
    return Reproduction(tables=tables, figure=figure)


def _market(result: Result) -> Market:
    return result.periods or []


def _profit(market: Market, firms: Sequence[str]) -> float:
    """Before fixed costs, which is the only reading that fits the printed profits of Firm 3."""
    return sum(period.firms[firm].profit for period in market for firm in firms) / MILLION + _fixed_cost(market, firms)


def _fixed_cost(market: Market, firms: Sequence[str] = _ENTRANT) -> float:
    return sum(period.firms[firm].fixed_cost for period in market for firm in firms) / MILLION


def _net_profit(result: Result) -> float:
    return (result.objective or 0.0) / MILLION


def _output(market: Market, firms: Sequence[str]) -> float:
    return sum(sum(period.firms[firm].production.values()) for period in market for firm in firms)


def _pair(row: str, figures: Row, profit: float, output: float) -> list[Entry]:
    return [Entry.of(row, "Profit", figures[0], profit), Entry.of(row, "Output", figures[1], output)]


def _duopoly(runs: Runs) -> Table:
    groups = {"Firm 1": FIRMS[:1], "Firm 2": FIRMS[1:2], "Industry": FIRMS}
    entries = []
    for (row, firms), figures in zip(groups.items(), printed.TABLE_3, strict=True):
        entries += _pair(row, figures, _profit(runs.before, firms), _output(runs.before, firms))
    return Table(number=3, title="The duopoly before entry", entries=entries)


def _predictions(runs: Runs) -> Table:
    entries = []
    for node, result in runs.at_node[1].items():
        predicted = (result.predicted_objective or 0.0) / MILLION + _fixed_cost(_market(result))
        entries += _pair(f"Node {node}", printed.TABLE_4[node], predicted, _output(_market(result), _ENTRANT))
    return Table(number=4, title="What Firm 3 predicts at fixed prices (Model 1)", entries=entries)


def _by_node(number: int, title: str, rows: dict[str, list[Row]], results: dict[str, Result], *remarks: str) -> Table:
    entries = []
    for node in NODES:
        market = _market(results[node])
        for firm, figures in zip(FIRMS, rows[node], strict=True):
            entries += _pair(f"Node {node}, {firm}", figures, _profit(market, [firm]), _output(market, [firm]))
    return Table(number=number, title=title, entries=entries, remarks=list(remarks))


def _on_losses(runs: Runs) -> str:
    return (
        f"At node 2 Firm 3 keeps {_net_profit(runs.at_node[1]['2']):.3f} after the fixed costs of the three periods. "
        "It makes a loss only against the whole building cost of 26."
    )


def _on_model_3(runs: Runs) -> str:
    exact, heuristic = (_profit(_market(result), _ENTRANT) for result in (runs.best[3], runs.heuristic))
    return (
        f"The exact solve ({runs.best[3].status}) earns {exact:.3f} at node {runs.node(3)}. "
        f"The paper's own algorithm, run to convergence, earns {heuristic:.3f}."
    )


def _summaries(scenarios: dict[str, Market]) -> list[Table]:
    def entries(quantity: str, rows: Mapping[str, Sequence[float]]) -> list[Entry]:
        measure = _profit if quantity == "Profit" else _output
        return [
            Entry.of(f"{name}, {group}", quantity, figure, measure(market, firms))
            for name, market in scenarios.items()
            for (group, firms), figure in zip(_GROUPS.items(), rows[name], strict=True)
        ]

    remarks = ["Model 1 here is the Cournot equilibrium at the node that the price-taker chose."]
    return [
        Table(number=8, title="Profits in Models 1 to 3", entries=entries("Profit", printed.TABLE_8), remarks=remarks),
        Table(number=9, title="Outputs in Models 1 to 3", entries=entries("Output", printed.TABLE_9)),
    ]


def _staging(runs: Runs) -> Table:
    large, best = runs.at_node[5]["2"], runs.best[5]
    outputs = zip(printed.TABLE_13_OUTPUTS, _market(runs.staged), strict=True)
    entries = [
        *(Entry.of(f"Period {t}", "Output", q, _output([each], _ENTRANT)) for t, (q, each) in enumerate(outputs, 1)),
        Entry.of("Large at once", "Net profit", printed.TABLE_13_LARGE, _net_profit(large)),
        Entry.of("Small, then expanded", "Net profit", printed.TABLE_13_STAGED, _net_profit(runs.staged)),
        Entry.of("Best plan", "Net profit", None, _net_profit(best)),
    ]
    plan = "; ".join(f"node {node}: {', '.join(map(str, states))}" for node, states in (best.plan or {}).items())
    remarks = [
        "Profits here are net of fixed costs, and the outputs are those of the plant that is expanded in period 3.",
        f"The best plan ({best.status}) is {plan}.",
    ]
    return Table(number=13, title="Staged capacity at node 2 (Model 5)", entries=entries, remarks=remarks)


def _choices(runs: Runs) -> Table:
    entries = [
        Entry.of(f"Model {model}", quantity, nodes[model - 1], runs.node(model))
        for model in runs.best
        for quantity, nodes in (("Node (text)", printed.NODES_IN_THE_TEXT), ("Node (table)", printed.TABLE_14))
    ]
    remarks = ["The printed table contradicts the paper's text: its two rows are swapped."]
    return Table(number=14, title="Where Firm 3 builds", entries=entries, remarks=remarks)
