import pytest

from engine.errors import InputError
from engine.readers.context import AmbiguityError
from engine.readers.tables.numbers import NumberReader, Typed, degrees, header_unit, marks_in

READER = NumberReader()


@pytest.mark.parametrize(
    "cell",
    [
        *("120000", "$120,000", "120.000 €", "120 000,00 €", "120'000.00", "CHF 120’000.–", "1,20,000", "USD120,000"),
        *("120k", "12万円", "0,12 Mio. €", "1.2E+05", "１２０，０００円", "R$ 120.000,00", "120\u202f000", '="120000"'),
    ],
)
def test_money(cell):
    assert READER.money(cell) == 120_000


@pytest.mark.parametrize("cell", ["cheap", "100-200", "12 abc", "(500)", "1,2,3", "5%", "=A1*2", "2024-01-02", "inf"])
def test_not_money(cell):
    with pytest.raises(InputError, match="is not"):
        READER.money(cell)


@pytest.mark.parametrize(
    "cell", ["2,054人", "2.054 Personen", "about 2054", "approx.2054", "2 054", "2054 (in 2 halls)", "2054lits"]
)
def test_counts(cell):
    assert READER.count(cell) == 2054


@pytest.mark.parametrize("cell", ["2.054E+03", "2,054e3"])
def test_a_number_with_an_exponent_has_no_thousands_separator(cell):
    assert READER.count(cell) == 2054


@pytest.mark.parametrize("cell", ["500 m²", "80%", "2024-01-02", "#DIV/0!", "=B2", "many", "1OO", "l20", "2O0 beds"])
def test_not_counts(cell):
    with pytest.raises(InputError, match="not a"):
        READER.count(cell, "sum")


@pytest.mark.parametrize("cell", ["100-250", "100 / 250", "屋内100人／屋外250人（面積の1/2）"])
def test_two_numbers_are_a_question(cell):
    with pytest.raises(AmbiguityError) as asked:
        READER.count(cell)
    assert asked.value.option == "several"
    assert [READER.count(cell, several) for several in ("first", "last", "sum")] == [100, 250, 350]


def test_what_settles_a_lone_separator():
    assert NumberReader(chosen=",", in_column=".").number("1.234") == 1234
    assert NumberReader(in_column=".", in_file=",").number("1.234") == 1.234
    assert NumberReader(in_file=",").count("1.234") == 1234
    assert NumberReader(in_file=".").money("1.234") == 1.234
    assert NumberReader(chosen=",").number(Typed("1.234")) == 1.234
    for unsettled in (READER.money, NumberReader(in_file=".").count, NumberReader(in_file=".", semicolons=True).money):
        with pytest.raises(AmbiguityError) as asked:
            unsettled("1.234")
        assert asked.value.option == "decimal"


def test_evidence_for_the_decimal_mark():
    assert marks_in(["1.234", "12", "1 234", Typed("1.5")]) == set()
    assert marks_in(["1,5"]) == marks_in(["1.234.567"]) == marks_in(["0,123"]) == {","}


@pytest.mark.parametrize("cell", ["-33,51", "−33.510", "33.51 S", "S 33.51°", "33°30'36\"S", "33º 30,6′ S"])
def test_angles(cell):
    assert degrees(cell) == pytest.approx(-33.51)


@pytest.mark.parametrize("cell", ["", "north", "33°75'", "-33 N", "2,35 O", "nan"])
def test_not_angles(cell):
    assert degrees(cell) is None


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        *((header, 1) for header in ("Households under $25,000", "Income $10,000 to $14,999", "Rent under $1,000")),
        *((header, 1) for header in ("Rent $1,000+", "Homes over $1 million", "Homes 2.5 million", "Income 25 k€")),
        *((header, 1) for header in ("People within 1000 m", "Beds per 1,000", "Beds per thousand", "300万円未満世帯")),
        *((header, 1e3) for header in ("Cost ($1,000)", "Cost ($000)", "Cost x1000", "People ('000s)", "Cost (k€)")),
        *((header, 1e3) for header in ("Population 2020 thousands", "Households under $25,000 (thousands)")),
        *((header, 1e6) for header in ("Cost ($ million)", "Cost ($1,000,000)", "費用(100万円)")),
    ],
)
def test_a_threshold_in_a_header_is_no_unit(header, unit):
    assert header_unit(header, []) == unit
