"""What cannot be read for certain is refused, with its table, row and column."""

import datetime

import pytest

import bilevel
from bilevel.formats.tables.numerals import readings
from tests.formats.tables import PROBLEM, edited, named, refusal, saved, with_tables

LANES = "origin,destination,coefficient\n"
MARKETS = "node,period,intercept,slope\n1,,5,1\n"
PLANTS = "firm,node,period,capacity,linear_cost\n"
FIRMS = "name,role,capacity_limit\n"
SETTINGS = "setting,value\nperiods,2\n"


@pytest.mark.parametrize(
    ("table", "text", "place", "words"),
    [
        ("congestion", "origin;destination;coefficient\n1;1;1,250", "row 2, column coefficient (C2)", "ambiguous"),
        ("congestion", "origin;destination;coefficient\n1;1;1.250", "row 2, column coefficient (C2)", "decimal_mark"),
        ("congestion", LANES + '1,1,"0,5"\nZürich,1,1.250', "row 3, column coefficient (C3)", "ambiguous"),
        ("congestion", LANES + "1,1,1,250", "row 2", "more fields than the header"),
        ("congestion", LANES + "1,1,=1+1", "row 2, column coefficient (C2)", "no stored value"),
        ("congestion", LANES + "1,1,NaN", "row 2, column coefficient (C2)", '"NaN"'),
        ("congestion", LANES + "1,1,1e999", "row 2, column coefficient (C2)", "finite"),
        ("congestion", LANES + "1,1,5%", "row 2, column coefficient (C2)", "without a unit"),
        ("congestion", LANES + "1,1,", "row 2, column coefficient (C2)", "is empty"),
        ("congestion", LANES + "1,,1", "row 2, column destination (B2)", "is empty"),
        ("congestion", LANES + "Zurich,1,1", "row 2, column origin (A2)", 'did you mean "Zürich"?'),
        ("congestion", LANES + "1,1,1\n1,1,2", "row 3", "duplicate of row 2"),
        ("congestion", LANES + '1,1,"1\n1,Zürich,2', "row 2", "quotation marks"),
        ("congestion", "1,1,1\n" + LANES, "row 1", "the header is below it"),
        ("congestion", "1,1,1\n", "", "has no header"),
        ("congestion", "origin,destination\n1,1", "row 1", 'has no column "coefficient"'),
        ("congestion", "origin,destination,coefficient,Coefficient\n1,1,1,2", "row 1, column D", "a second column"),
        ("plants", "firm,node,capasity\nSociété,1,5", "row 1, column C", 'if it is "capacity"'),
        ("plants", "firm,node,Menge\nSociété,1,5", "row 1, column C", "unknown column"),
        ("plants", "firm,node,\nSociété,1,5", "row 1, column C", "without a column name"),
        ("plants", PLANTS + "Société,1,,1,200,", "row 2", "more fields than the header"),
        ("plants", PLANTS + "Société,1,1,5,7\nSociété,1,2,5,", "row 3, column linear_cost (E3)", "period 2"),
        ("plants", PLANTS + "Société,1,1,5,7\nSociété,1,2,,7", "row 3, column capacity (D3)", "unlimited"),
        ("markets", MARKETS + "Zürich,1,5,1", "row 3", "no row for period 2"),
        ("markets", MARKETS + "Zürich,3,5,1", "row 3, column period (B3)", "from 1 to 2"),
        ("markets", MARKETS + "Zürich,2030,5,1", "row 3, column period (B3)", "add the setting first_year"),
        ("markets", MARKETS + "Zürich,1,5,1\nZürich,1.5,5,1", "row 4, column period (B4)", "whole number"),
        ("markets", MARKETS + "Zürich,1,5,1\nZürich,2,5,0", "row 4, column slope (D4)", "positive"),
        ("markets", "intercept,slope\n5,1", "row 1", 'has no column "node"'),
        ("markets", "", "", "at least one market"),
        ("sites", "node,period,initial\nZürich,1,small\nZürich,2,grown", "row 3, column initial (C3)", "differs"),
        ("sites", "node\nZürich\n1", "row 3, its options", "at least one option"),
        ("options", "site,name,capacity,expands\nZürich,small,1,small", "row 2, column expands (D2)", "cycle"),
        ("routes", "firm,origin,destination\nSociete,1,1", "row 2, column firm (A2)", 'did you mean "Société"?'),
        ("routes", "firm,origin,destination\nEntrant,1,1", "row 2, column origin (B2)", "has no site"),
        ("links", "origin,destination,length,period\n1,Zürich,5,2", "row 1, column D", "same in every period"),
        ("links", "origin,destination,length,directed\n1,Zürich,5,both", "row 2, column directed (D2)", "yes or no"),
        ("firms", FIRMS + "Entrant,follower\nSociété,follower", "", "has no leader"),
        ("firms", FIRMS + "Entrant,leader\nSociété,leader", "row 3, column role (B3)", "a second leader"),
        ("firms", FIRMS + "Entrant,leeder\nSociété,follower", "row 2, column role (B2)", 'did you mean "leader"?'),
        ("firms", FIRMS + "Entrant,leader\nSociété,follower,5", "row 3, column capacity_limit (C3)", "only the leader"),
        ("settings", SETTINGS + "discount,0.1", "row 3, column setting (A3)", 'did you mean "discount_rate"?'),
        ("settings", SETTINGS + "periods,3", "row 3", "also set in row 2"),
        ("settings", SETTINGS + "format,snc-location/2", "row 3, column value (B3)", "snc-location/1"),
        ("settings", "setting,value\nperiods,1000000000", "row 2, column value (B2)", "the limit is 1,000"),
        ("settings", "setting,value\nperiods,0", "row 2, column value (B2)", "got 0"),
        ("settings", "setting,value\nname,Alps", "", "no value for periods"),
        ("settings", "", "", "is empty"),
    ],
)
def test_one_fault_gives_one_message(table, text, place, words, tmp_path):
    (mistake,) = refusal(with_tables(tmp_path / "t", **{table: text}))
    assert mistake.startswith(f"{table}.csv, {place}: " if place else f"{table}.csv: ")
    assert words in mistake


@pytest.mark.parametrize(("mark", "value"), [("comma", 1.25), (",", 1.25), ("Point", 1250)])
def test_the_setting_settles_an_ambiguous_number(mark, value, tmp_path):
    lanes = "origin;destination;coefficient\n1;1;1,250"
    problem = bilevel.load(with_tables(tmp_path / "t", congestion=lanes, settings=f'{SETTINGS}decimal mark,"{mark}"'))
    assert problem.congestion[0].coefficient == value
    assert problem.markets == PROBLEM.markets


def test_the_setting_does_not_spoil_a_file_saved_with_points(tmp_path):
    folder = with_tables(tmp_path / "t", congestion=LANES + "1,1,1.250", settings=SETTINGS + "decimal_mark,comma")
    assert bilevel.load(folder).congestion[0].coefficient == 1.25


@pytest.mark.parametrize("text", ["1,2,3", "12,34,5", "1.2.3", "1 2", "10²", "1_000", "0x10", "1,234 567", "-", "(5)"])
def test_near_numbers_are_not_numbers(text):
    assert readings(text) == {}


def test_all_mistakes_come_at_once(tmp_path):
    def spoil(book):
        book["markets"]["C2"], book["markets"]["D4"] = "1,250", 0
        book["plants"]["E2"] = datetime.date(2030, 5, 12)
        book["options"]["D2"], book["options"]["E2"], book["options"]["F3"] = "#DIV/0!", True, "smal"
        book["routes"]["C2"], book["routes"]["E2"] = "Bern", -1

    places = {mistake.split(": ")[0] for mistake in refusal(edited(tmp_path / "a.xlsx", spoil))}
    assert places == {
        "markets, row 2, column intercept (C2)",
        "markets, row 4, column slope (D4)",
        "plants, row 2, column linear_cost (E2)",
        "options, row 2, column capacity (D2)",
        "options, row 2, column fixed_cost (E2)",
        "options, row 3, column expands (F3)",
        "routes, row 2, column destination (C2)",
        "routes, row 2, column linear_cost (E2)",
    }


@pytest.mark.parametrize(("name", "words"), [("congestoin.csv", '"congestion"'), ("congestion.txt", "is not read")])
def test_a_misnamed_table_is_not_left_out_silently(name, words, tmp_path):
    folder = saved(tmp_path / "t")
    (folder / "congestion.csv").rename(folder / name)
    (mistake,) = refusal(folder)
    assert mistake.startswith(name)
    assert words in mistake


def test_other_sheets_are_left_out_with_a_warning(tmp_path, caplog):
    path = edited(tmp_path / "a.xlsx", lambda book: [book.create_sheet(name, 0) for name in ("Notes", "Budget")])
    assert bilevel.load(path) == PROBLEM
    assert '"Budget" is not a table' in caplog.text
    assert "Notes" not in caplog.text


def test_a_missing_table_is_one_mistake(tmp_path):
    folder = saved(tmp_path / "t", named(["a"]))
    (folder / "sites.csv").unlink()
    assert [mistake.split(";")[0] for mistake in refusal(folder)] == ["sites: the table is missing"]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [("a.xlsx", b"", "empty"), ("a.xlsx", b"{}", "as a workbook"), ("a.ods", b"", ".xlsx"), ("a.csv", b"", "folder")],
)
def test_files_that_hold_no_tables(name, content, words, tmp_path):
    (tmp_path / name).write_bytes(content)
    assert words in refusal(tmp_path / name)[0]
    assert "none of the tables" in refusal(tmp_path)[-1]
