import re

import pytest

from engine import limits
from engine.errors import InputError
from engine.readers.features import read_features
from engine.readers.site_columns import known_headers
from tests.layer_files import listener, unzipped, workbook, zipped

TEXT = "name,lat,lon\nÉcole d’été,48.85,2.35\n"
ROWS = [["name", "lat", "lon"], ["Hall", 48.85, 2.35]]
SHEET = "xl/worksheets/sheet1.xml"


def read(data, name="t.csv", **options):
    return read_features(name, data.encode() if isinstance(data, str) else data, known=known_headers, **options)


def rows_of(table):
    return tuple(zip(*table.columns.values(), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    table = read(TEXT.encode(encoding))
    assert (table.headers, rows_of(table)) == (("name", "lat", "lon"), (("École d’été", "48.85", "2.35"),))


@pytest.mark.parametrize(
    ("header", "name", "encoding"),
    [
        ("name,lat,lon", "船橋小学校", "cp932"),
        ("name,lat,lon", "コミュニティセンター", "cp932"),
        ("名称,緯度,経度", "髙橋", "cp932"),
        ("名称,纬度,经度", "第一中学", "gbk"),
        ("이름,위도,경도", "서울학교", "cp949"),
        ("название,широта,долгота", "Школа", "cp1251"),
        ("name,lat,lon", "Größe Straße à São João nº 3", "cp1252"),
    ],
)
def test_code_pages_that_the_text_settles(header, name, encoding):
    table = read(f"{header}\n{name},1,2\n".encode(encoding))
    assert rows_of(table)[0][0] == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Szkoła", "cp1250"), ("Школа", "cp1251"), ("Işık", "cp1254"), ("第一中学", "gbk"), ("Lycée", "mac_roman")],
)
def test_a_stated_code_page_is_used_unless_the_file_is_unicode(name, encoding):
    for saved_as in (encoding, "utf-8", "utf-16"):
        assert rows_of(read(f"name,lat,lon\n{name},1,2\n".encode(saved_as), encoding=encoding))[0][0] == name


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_titles_and_empty_rows_keep_the_spreadsheets_numbers(delimiter, newline):
    lines = ["Shelters; by name, 2024", "", "name~lat~lon", f'"A{newline}B"~1~2', "~~", "", " C ~ 3~4", ""]
    table = read(newline.join(lines).replace("~", delimiter))
    assert rows_of(table) == ((f"A{newline}B", "1", "2"), ("C", "3", "4"))
    assert table.row_numbers == [4, 7]


def test_unknown_blank_repeated_and_absent_headers():
    assert read("My list\nfoo;;foo\na;1,5;2,5\n").headers == ("foo", "Column 2", "foo (3)")
    assert read("Hall,48.85,2.35\nGym,48.86,2.36\n").row_numbers == [1, 2]
    assert read("sep=~\nname~lat~lon\nA~1~2\n").row_numbers == [2]


@pytest.mark.parametrize(("last", "count"), [("Total,,,30", 2), ("TOTAL,4,6,30", 2), ("Total,5,5,7", 3)])
def test_a_row_of_totals_is_left_out_but_not_a_place_of_that_name(last, count):
    assert len(rows_of(read(f"name,lat,lon,places\nA,1,2,10\nB,3,4,20\n{last}\n"))) == count


def test_loose_quotes_are_read():
    assert rows_of(read('name,lat,lon\n"Big" hall,1,2\n')) == (("Big hall", "1", "2"),)


def test_the_sheet_with_the_table_is_found():
    table = read(workbook(Notes=[["Read me"]], List=[["Shelters"], [], *ROWS]), "t.xlsx")
    assert (table.sheet, rows_of(table), table.row_numbers) == ("List", (("Hall", "48.85", "2.35"),), [4])


def test_a_formula_gives_its_saved_result():
    data = workbook(List=[ROWS[0], ["Hall", "=40+8", 2]])
    assert rows_of(read(data))[0][1] == ""
    members = unzipped(data)
    members[SHEET] = members[SHEET].replace(b"<v />", b"<v>48</v>").replace(b"<v></v>", b"<v>48</v>")
    assert rows_of(read(zipped(members)))[0][1] == "48"


def test_entities_in_a_workbook_reach_nothing(tmp_path):
    (other := tmp_path / "other.txt").write_text("private", encoding="ascii")
    members = unzipped(workbook(List=ROWS))
    with listener() as (address, calls):
        for source in (other.as_uri(), address):
            sheet = f'<!DOCTYPE a [<!ENTITY e SYSTEM "{source}">]>'.encode() + members[SHEET].replace(b"Hall", b"&e;")
            with pytest.raises(InputError, match="damaged"):
                read(zipped({**members, SHEET: sheet}))
    assert not calls


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf\n", "empty"),
        ("name,lat,lon\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01", "not a table"),
        ("<!DOCTYPE html><p>Not found", "not a table"),
        (b"\xd0\xcf\x11\xe0abc", "damaged"),
        (zipped({"a.txt": b"a"}), "not an Excel workbook"),
        (workbook(List=ROWS)[:-40], "cut short"),
        ("name,lat,lon\nA,48,85,2,35\n", "row 2: it has more cells"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_files(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("name,lat,lon\nA,1,2\nB,1", "row 3: .* cut short"),
        ('name,lat,lon\nA,1,2\n"B,1,2', "row 3: a quotation mark"),
        ('name,lat,lon\n"B,1,2\n"A",1,2\n', "row 2: a quotation mark"),
        ("name,lat,lon\nB,48,85,2,35\nA,1,2\n", "row 2: it has more cells"),
        ("name,lat,lon\nA,1,2\n\nname,lon,lat\nB,2,1\n", "rows 4, 5: a second table"),
        ("name,lat,lon\nA,1,2\n\nLat;Lon\n2;1\n", "rows 4, 5: a second table"),
        ("name,lat,lon\nA,1,2\n\nname,East,North\nB,2,1\n", "rows 4, 5: a second table"),
        ("name,lat,lon\nA,1,2\n\nX;Y\n2;1\n", "rows 4, 5: a second table"),
        ("a;b\n1.234;2.345\n\nname,lat,lon\nA,1,2\n", "row 2: .* another table"),
    ],
)
def test_rows_that_do_not_fit_the_table_are_skipped_and_listed(text, note):
    table = read(text)
    assert rows_of(table) == (("A", "1", "2"),)
    assert re.search(note, *table.notes)


def test_a_row_of_hashtags_is_no_row():
    assert rows_of(read("name,lat,lon\n#loc+name,#geo+lat,#geo+lon\n#1 Hall,1,2\n")) == (("#1 Hall", "1", "2"),)


@pytest.mark.parametrize("encoding", ["klingon", "zlib"])
def test_bad_encodings(encoding):
    with pytest.raises(InputError, match=encoding):
        read(TEXT.encode("cp1252"), encoding=encoding)


def test_too_many_rows(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 3)
    for data in (TEXT * 3, workbook(List=ROWS * 3)):
        with pytest.raises(InputError, match="number of rows"):
            read(data)


@pytest.mark.parametrize("row", ["B,East,Y,200,,", "B,East,North,,,", "Long Hall,West,Y,,,"])
def test_values_that_look_like_headers_begin_no_second_table(row):
    table = read(f"name,district,accessible,capacity,lat,lon\nA,West,Y,1,4.5,6.7\n{row}\nC,West,N,3,4.5,6.7\n{row}\n")
    assert (table.row_numbers, table.notes) == ([2, 3, 4, 5], ())


@pytest.mark.parametrize(
    ("first", "cut", "encoding"),
    [
        ("École d’été".encode(), b"Caf\xe9", "utf-8"),
        ("École".encode(), b"Caf\xc3", "utf-8"),
        ("船橋小学校".encode(), b"Caf\xe5\xad", "utf-8"),
        ("船橋小学校".encode("cp932"), b"Caf\x8d", "cp932"),
    ],
)
def test_a_damaged_letter_costs_only_itself(first, cut, encoding):
    data = b"name,lat,lon\n" + first + b",1,2\n" + cut + b",3,4\n"
    table = read(data, encoding=None if encoding == "utf-8" else encoding)
    assert rows_of(table) == ((first.decode(encoding), "1", "2"), ("Caf\ufffd", "3", "4"))
    assert table.notes[0].startswith("row 3:")


def test_a_file_in_another_encoding_than_the_chosen_one_is_warned_of():
    assert read(TEXT.encode("cp1252"), encoding="utf-8").notes[0].startswith("row 2:")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_cell_padded_with_nuls_is_no_binary_data(encoding):
    text = TEXT.replace("été", "été\0") + "Gymnase,48.86,2.36\n" * 3
    assert rows_of(read(text.encode(encoding), encoding=encoding))[0] == ("École d’été", "48.85", "2.35")
