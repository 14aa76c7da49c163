import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcdual.declarations import values
from hpcdual.errors import InputError
from hpcdual.groups.gauge_group import Group

INTEGER, NUMBER, NUMBERS = values.integer(0, 10**12), values.number(-5, 5), values.numbers(-5, 5, 1e-12)
SPELLINGS = [
    (INTEGER, 100000, ["100000", "1e5", "1E+05", "1d5", "100_000", "100000.", "1.0e5", "+100000"]),
    (values.integer(), 2**63 - 1, ["9223372036854775807"]),
    (NUMBER, -0.001, ["-0.001", "-1e-3", "-1d-3", "-1D-03", "-.001", "−1e−3", "-1.e-3"]),
    (NUMBERS, (0, 0.1, 0.2, 0.3), ["0:0.3:0.1", "0 : .3 : .1", "0, 0.1, 0.2, 0.3", "0,0.1,0.2,0.3"]),
    (NUMBERS, (1, 2, 3), ["1 2 3", "1, 2, 3,", "1,2,3", "[1, 2, 3]", "1:2:1, 3", "1\t2\t3"]),
    (NUMBERS, (1, 0, -1), ["1:-1:-1"]),
    (
        values.lattices,
        ((4, 8, 8, 8),),
        ["4x8x8x8", "4 8 8 8", "4X8X8X8", "4 x 8 x 8 x 8", "4×8×8×8", "4,8,8,8", "[4, 8, 8, 8]", "4x8^3"],
    ),
    (values.lattices, ((4, 4), (4, 8)), ["4x4, 4x8", "4x4 4x8", "4 4, 4 8", "4^2,4x8"]),
    (values.group, Group(3, True), ["SU3", "su(3)", "SU (3)", "Su3"]),
    (values.boundary, ("antiperiodic", "periodic"), ["antiperiodic,periodic", "Anti-periodic  PERIODIC"]),
    (values.switch, False, ["off", "No", "FALSE", ".false.", "0"]),
    (values.duration, 5400, ["5400", "5400s", "90m", "90 min", "1.5h", "1h30m", "01:30:00", "0-1:30:00"]),
    (values.duration, 90000, ["1d1h", "1-01:00:00", "25:00:00"]),
    (values.memory, 3 * 2**29, ["1.5G", "1536m", "1.5 GB", "1.5GiB"]),
]
REFUSALS = [
    (INTEGER, "not a whole number", ["1.5", "1e-1"]),
    (INTEGER, "thousands separator", ["1,000", "10.000"]),
    (INTEGER, "negative", ["-1"]),
    (INTEGER, "out of range", ["1e13", "1e9999"]),
    (NUMBER, "not a finite number", ["nan", "NaN", "-inf", "Infinity"]),
    (NUMBER, "not a number", ["", "one", "1..2", "0x10", "1/2", "1e", "1_0"]),
    (NUMBERS, "decimal comma", ["0,5", "0,1 0,2", "0,1, 0,2", "0:1:0,5", "-1,5e-3"]),
    (NUMBERS, "do not lead", ["0:1:0.3", "0:1:0", "1:0:0.5", "0:0.1:1"]),
    (NUMBERS, "no range", ["0:1"]),
    (NUMBERS, "more than 10000", ["0:1:1e-9"]),
    (NUMBERS, "listed twice", ["1 1.0", "0:1:0.5, 0.5", "0, -0"]),
    (NUMBERS, "too small", ["1e-400"]),
    (values.lattices, "even extents", ["4x5", "0x4"]),
    (values.lattices, "2, 3 or 4 extents", ["4", "4x4x4x4x4"]),
    (values.lattices, "time last", ["8^3x4"]),
    (values.lattices, "too large", ["1024^4", "2x32768"]),
    (values.lattices, "no shape", ["4x", "4.0x4", "4x-4"]),
    (values.group, "too large", ["SU1000"]),
    (values.choice("taylor", "character"), "did you mean taylor", ["tailor"]),
    (values.duration, "no clear duration", ["10:30", "1-12", "soon"]),
    (values.duration, "negative", ["-5"]),
    (values.memory, "number and a unit", ["8", "0G", "-1G"]),
    (values.path, "HPCDUAL_UNSET is not set", ["$HPCDUAL_UNSET/runs"]),
]


@pytest.mark.parametrize(("parse", "expected", "texts"), SPELLINGS, ids=[texts[0] for *_, texts in SPELLINGS])
def test_spellings_of_one_value_agree(parse, expected, texts):
    assert {text: parse(text) for text in texts} == dict.fromkeys(texts, expected)


@pytest.mark.parametrize(("parse", "cause", "texts"), REFUSALS, ids=[cause for _, cause, _ in REFUSALS])
def test_refusal_names_its_cause(parse, cause, texts):
    for text in texts:
        with pytest.raises(InputError, match=cause):
            parse(text)


@given(st.floats(-5, 5))
def test_a_printed_float_is_read_back_exactly(value):
    assert NUMBER(repr(value)) == value


@given(st.text("0123456789.,:+-edx^ hms_", max_size=12))
def test_any_text_gives_a_value_or_an_input_error(text):
    for parse in {parse for parse, _, _ in SPELLINGS}:
        try:
            assert parse(text) is not None
        except InputError as error:
            assert str(error)


def test_a_path_expands_home_and_variables(monkeypatch):
    monkeypatch.setenv("HOME", "/home/a")
    monkeypatch.setenv("STUDY", "b")
    assert str(values.path("~/${STUDY}/$STUDY")) == "/home/a/b/b"
