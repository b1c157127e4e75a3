"""Quantities as engineers type them."""

import pytest

from evk.limits.quantity import format_quantity, parse_quantity

SPELLINGS = {
    (4700, "Ω"): ["4k7", "4K7", "4.7 k\u03a9", "4.7k\u2126", "4,7 k", "4.7 kOhm", "4.7e3", "4 700"],
    (0.47, "Ω"): ["R47", "0R47", "470 mΩ", "470mR", "0,470"],
    (1e6, "Ω"): ["1M", "1Meg", "1 megohm", "1'000'000"],
    (33e-6, "H"): ["33uH", "33 \u00b5H", "33\u03bcH", "33UH", "33u0"],
    (6.8e-9, "F"): ["6n8", "6800PF", "0.0068 uf"],
    (0.01, ""): ["±1 %", "+/-1%", "1e-2", "10000 ppm"],
    (3.3, "V"): ["3V3", "3.3VDC", "3,3 volts", "3300 mVp-p"],
    (-40, "°C"): ["−40 °C", "–40 ℃", "-40C", "-40 ºC"],
    (300e-6, "A/V"): ["300 µA/V", "300 µS"],
    (1e4, "V/V"): ["10000", "80 dB"],
    (45, "°C/W"): ["45 K/W", "45 °C/W"],
}


@pytest.mark.parametrize(("value", "unit"), SPELLINGS)
def test_spellings(value, unit):
    assert {parse_quantity(text, unit) for text in SPELLINGS[value, unit]} == {value}


@pytest.mark.parametrize(
    "text", ["", "V", "nan", "inf", "1e999", "5 A", "1A5", "3,300", "10³", "1.2.3", "12 24", "0x10"]
)
def test_what_is_no_voltage_is_refused(text):
    with pytest.raises(ValueError, match=r"not a number|not in V|ambiguous|too large"):
        parse_quantity(text, "V")


@pytest.mark.parametrize(("text", "unit"), [("30 MV", "V"), ("5MA", "A"), ("2.1mhz", "Hz")])
def test_mega_and_milli_in_the_wrong_case_are_refused(text, unit):
    with pytest.raises(ValueError, match="M is mega"):
        parse_quantity(text, unit)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [(0.99996, "V", "1 V"), (350e-6, "A", "350 µA"), (0.84, "", "84 %"), (1e4, "V/V", "10000 V/V")],
)
def test_engineering_units(value, unit, text):
    assert format_quantity(value, unit) == text
