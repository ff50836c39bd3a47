import pytest
from pydantic import TypeAdapter, ValidationError

from testbed.files.text.numbers import parse_number
from testbed.files.text.quantities import Dbm, Hertz, Seconds, Whole


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2.4e9", 2.4e9),
        ("2,45", 2.45),
        ("0,125", 0.125),
        ("1.250", 1.25),
        ("1,5E-03", 0.0015),
        ("\u221210", -10),
        ("+3.", 3),
        ("1 000 000", 1e6),
        ("4_000_000", 4e6),
        ("1,000,000", 1e6),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
    ],
)
def test_numbers_as_people_type_them(text, value):
    assert float(parse_number(text)) == value


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1,2,3", "1.2.3", "12 34", "0x10", "two"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


def test_a_comma_that_could_group_thousands_needs_the_file_to_settle_it():
    with pytest.raises(ValueError, match=r"could be 2\.450 or 2450"):
        parse_number("2,450")
    assert float(parse_number("2,450", ",")) == 2.45
    assert float(parse_number("2,450", ".")) == 2450


@pytest.mark.parametrize(
    ("kind", "texts", "value"),
    [
        (Hertz, ["2.45 GHz", "2450 MHz", "2.45e9", "2450000000", "2,45ghz", "2.45E+09 Hz", 2.45e9], 2.45e9),
        (Hertz, ["4 MS/s", "4 Msps", "4M"], 4e6),
        (Dbm, ["-10", "-10 dBm", "-10dbm", "0.1 mW", "100 \u00b5W"], -10),
        (Seconds, ["50 ns", "5e-8", "0.05 us"], 5e-8),
        (Whole, ["100", "1e2", "100.0"], 100),
    ],
)
def test_spellings_of_a_quantity_are_exactly_equal(kind, texts, value):
    assert {TypeAdapter(kind).validate_python(text) for text in texts} == {value}


@pytest.mark.parametrize(("kind", "text"), [(Hertz, "2 dBm"), (Dbm, "3 dB"), (Dbm, "0 mW"), (Whole, "2.5")])
def test_a_wrong_unit_is_refused(kind, text):
    with pytest.raises(ValidationError, match=text):
        TypeAdapter(kind).validate_python(text)
