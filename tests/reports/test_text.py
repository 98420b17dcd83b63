import pytest

from bilevel.reports import text


@pytest.mark.parametrize(
    ("value", "written"),
    [(35479884.9, "35,479,885"), (1250.0, "1,250"), (-0.0, "0"), (0.012345678, "0.01234568"), (2.5e-9, "2.5e-09")],
)
def test_a_number_keeps_its_significant_digits(value, written):
    assert text.number(value) == written


def test_a_table_shares_decimals_and_hides_only_rounding_noise():
    values = [123.456, 7.0, 0.00312, -1e-13]
    assert list(map(text.alike(values), values)) == ["123.5", "7.0", "0.0031", "0"]
    assert text.alike([4.2e-7])(4.2e-7) == "4.200e-07"


@pytest.mark.parametrize(("gap", "written"), [(0.0, "0%"), (0.0121, "1.3%"), (0.07, "7%"), (3.21e-7, "0.000033%")])
def test_a_gap_is_never_understated(gap, written):
    assert text.gap_text(gap) == written


@pytest.mark.parametrize(("seconds", "written"), [(0.123, "0.12 s"), (59.9, "1 min 0 s"), (3725, "1 h 2 min")])
def test_durations(seconds, written):
    assert text.duration(seconds) == written


def test_a_change_is_measured_against_the_size_of_what_was_before():
    assert text.relative_change(-10, -5) == 0.5
    assert text.relative_change(0, 5) is None
    assert text.relative_change(0, 0) == 0


def test_only_characters_that_steer_the_display_are_escaped():
    assert text.printable("Évora 東京 [red]\x1b[2J\n\x9b\u202e") == "Évora 東京 [red]\\x1b[2J\\n\\x9b\\u202e"
