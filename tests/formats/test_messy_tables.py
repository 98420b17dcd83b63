"""Files as people save them read the same as clean ones."""

import csv
import re
import unicodedata
import zipfile

import pytest

import bilevel
from tests.formats.tables import PROBLEM, edited, named, refusal, resave, saved, with_tables


def each_cell(change):
    return lambda rows: [[change(cell) for cell in row] for row in rows]


def numbers(thousands, decimal):
    def spell(cell):
        if not re.fullmatch(r"-?\d+(\.\d+)?", cell):
            return cell
        whole, point, fraction = cell.partition(".")
        return f"{int(whole):,}".replace(",", thousands) + (point and decimal) + fraction

    return each_cell(spell)


def header(change):
    return lambda rows: [[change(title) for title in rows[0]], *rows[1:]]


SHAPES = {
    "title": lambda rows: [["Plan for 2030, draft; do not share"], ["Exported", "today"], [], *rows],
    "empty rows": lambda rows: [line for row in rows for line in (row, [], [""] * len(row))],
    "offset": lambda rows: [[], *(["", *row] for row in rows)],
    "capitals": header(str.upper),
    "header words": header(lambda title: f" {title.replace('_', ' ').title()}  "),
    "header units": header(lambda title: f"{title} (km)" if title == "length" else title),
    "column order": lambda rows: [row[::-1] for row in rows],
    "notes column": lambda rows: [[*rows[0], "Notes"], *([*row, "12"] for row in rows[1:])],
    "other column": lambda rows: [[*rows[0], "checked by"], *([*row, "AB"] for row in rows[1:])],
    "repeated header": lambda rows: [*rows[:2], rows[0], *rows[2:]],
    "stray spaces": each_cell(lambda cell: f" {cell}\xa0"),
    "separate accents": each_cell(lambda cell: unicodedata.normalize("NFD", cell)),
    "thousands commas": numbers(",", "."),
    "thousands apostrophes": numbers("’", "."),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_of_csv(shape, tmp_path):
    assert bilevel.load(resave(saved(tmp_path / "t"), SHAPES[shape])) == PROBLEM


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes_of_sheets(shape, tmp_path):
    def reshape(book):
        for sheet in book.worksheets:
            rows = SHAPES[shape]([["" if value is None else str(value) for value in row] for row in sheet.values])
            book.remove(sheet)
            fresh = book.create_sheet(f"{sheet.title.title()} ")
            for row in rows:
                fresh.append(row)

    assert bilevel.load(edited(tmp_path / "a.xlsx", reshape)) == PROBLEM


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding, tmp_path):
    assert bilevel.load(resave(saved(tmp_path / "t"), encoding=encoding)) == PROBLEM


@pytest.mark.parametrize(
    ("code_page", "names"),
    [("cp1252", ["A Coruña", "Évry"]), ("cp1250", ["Łódź", "Plzeň"]), ("cp1251", ["Уфа", "Омск"])],
)
def test_a_code_page_is_recognised_and_named(code_page, names, tmp_path, caplog):
    assert bilevel.load(resave(saved(tmp_path / "t", named(names)), encoding=code_page)) == named(names)
    assert f"read as {code_page}" in caplog.text


def test_another_code_page_needs_the_setting(tmp_path):
    problem = named(["東京", "大阪"])
    folder = resave(saved(tmp_path / "t", problem), encoding="cp932")
    assert all("setting encoding" in mistake for mistake in refusal(folder))
    with (folder / "settings.csv").open("a") as settings:
        settings.write("Encoding,cp932\n")
    assert bilevel.load(folder) == problem


@pytest.mark.parametrize("thousands", ["", ".", " ", "\u202f"])
@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_decimal_commas(delimiter, thousands, tmp_path):
    assert bilevel.load(resave(saved(tmp_path / "t"), numbers(thousands, ","), delimiter=delimiter)) == PROBLEM


@pytest.mark.parametrize("dialect", [{"delimiter": ";"}, {"quoting": csv.QUOTE_ALL}, {"lineterminator": "\r"}])
def test_dialects(dialect, tmp_path):
    assert bilevel.load(resave(saved(tmp_path / "t"), **dialect)) == PROBLEM


def test_one_file_saved_again_in_another_locale(tmp_path):
    folder = resave(saved(tmp_path / "t"), numbers(".", ","), only="markets", delimiter=";", encoding="cp1252")
    assert bilevel.load(folder) == PROBLEM


def test_a_node_typed_as_a_number(tmp_path):
    def as_number(book):
        book["markets"]["A4"], book["plants"]["B2"] = 1, 1.0

    assert bilevel.load(edited(tmp_path / "a.xlsx", as_number)) == PROBLEM
    lanes = "origin,destination,coefficient\nZürich,1.0,0.75"
    assert bilevel.load(with_tables(tmp_path / "t", congestion=lanes)) == PROBLEM


def test_a_code_shown_with_leading_zeros(tmp_path):
    def add_code(book):
        book["nodes"]["A4"], book["nodes"]["A4"].number_format = 7, "000"

    assert bilevel.load(edited(tmp_path / "a.xlsx", add_code)).nodes[-1].name == "007"


def test_merged_cells_hold_for_all_their_rows(tmp_path):
    def merge(book):
        book["markets"].merge_cells("A2:A3")
        book["plants"].merge_cells("E2:E3")

    assert bilevel.load(edited(tmp_path / "a.xlsx", merge)) == PROBLEM


def test_a_stray_cell_far_away_costs_nothing(tmp_path):
    def format_far_cell(book):
        book["markets"]["XFD1000000"].number_format = "0.0"

    assert bilevel.load(edited(tmp_path / "a.xlsx", format_far_cell)) == PROBLEM


def test_percentages_currencies_and_rows_for_all_periods(tmp_path):
    folder = with_tables(
        tmp_path / "t",
        settings="setting;value\nName;Alps\nPeriods;2\nDiscount rate;8 %",
        markets='node,intercept,slope,period\nZürich,"$72,000",1.125\n1,28000 €,.5\nZürich,"1,250,000.50",,2',
    )
    assert bilevel.load(folder) == PROBLEM


def with_formula(path, stored, calculated=True):
    """The sample with a formula for the slope 0.5, and with `stored` as the XML of its value."""
    with zipfile.ZipFile(edited(path, lambda book: book["markets"].cell(4, 4, "=1/2"))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            content = content.replace(b'fullCalcOnLoad="1"', b"") if calculated else content
            archive.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f>" + stored, content))
    return path


def test_a_formula_gives_its_stored_value(tmp_path):
    assert bilevel.load(with_formula(tmp_path / "a.xlsx", b"<v>0.5</v>")) == PROBLEM


@pytest.mark.parametrize(("stored", "calculated"), [(b"", True), (b"<v>0</v>", False)])
def test_a_formula_without_a_stored_value_is_refused(stored, calculated, tmp_path):
    (mistake,) = refusal(with_formula(tmp_path / "a.xlsx", stored, calculated))
    assert mistake.startswith('markets, row 4, column slope (D4): the formula "=1/2" has no stored value')
