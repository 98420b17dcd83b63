import re
from pathlib import Path

import pytest

import bilevel

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_pyomo_tutorial_prints_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, printed = "\n".join(blocks("pyomo.md", "python")), []
    exec(code, {"print": lambda *items: printed.append(" ".join(map(str, items)))})
    assert printed == re.findall(r"# prints: (.*)", code) != []


def test_the_json_example_sells_twenty_at_the_price_of_shedding(tmp_path):
    (tmp_path / "market.json").write_text(blocks("general.md", "json")[0], encoding="utf-8")
    values = bilevel.solve(bilevel.load(tmp_path / "market.json"), solver="highs").values
    assert (values["offer"], values["price"]) == pytest.approx((20, 1000))
