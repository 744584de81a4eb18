import pytest

from jlao_core.errors import InputError
from jlao_core.inputs import delimited, encodings, formats, grid, table

CLEAN = "name,lat,lon\nChâteau,45.518,-73.534\nNord,45.493,-73.56\n"
POINTS = [["Château", -73.534, 45.518], ["Nord", -73.56, 45.493]]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("â", "a\u0302"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", "，"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("-", "−"),
        CLEAN.replace("45.518", "\uff14\uff15.518"),
        CLEAN.replace("\n", ",,\n") + ",,,,\n \n",
        CLEAN.replace("name,lat,lon", " NAME ,Latitude (°),LNG"),
        CLEAN.replace("name,lat,lon", "名称,纬度,经度"),
        CLEAN.replace("name,lat,lon", "a,b,c"),
        CLEAN.replace("name,lat,lon\n", ""),
        CLEAN.replace("Nord,", '"Nord" ,'),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Stations, all districts\nExported,31.01.2025\n\n" + CLEAN,
    ],
    ids=range(22),
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, content):
    file = read(content)
    assert file.points.to_numpy().tolist() == POINTS
    assert file.skipped == []


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("gbk", "道里消防站"),
        ("gbk", "香坊区和平路消防救援站"),
        ("gbk", "A区站"),
        ("cp949", "관악소방서 영동안전센터"),
        ("cp949", "관악 소방서"),
        ("cp932", "さいたま消防署"),
        ("cp950", "中正消防分隊"),
        ("cp1251", "Пожарная часть"),
        ("cp1252", "Côte-des-Neiges, Île Bizard, Große Straße"),
    ],
)
def test_a_code_page_is_detected_from_one_name_and_noted(read, encoding, name):
    file = read(f'name,lat,lon\n"{name}",45.5,-73.5\n'.encode(encoding))
    assert file.points["name"].tolist() == [name]
    assert "not UTF-8" in file.notes[0]


def test_a_given_encoding_is_used_and_a_wrong_one_is_refused(read):
    content = "name,lat,lon\nPříbram,49.68,14.01\n".encode("cp1250")
    assert read(content, encoding="cp1250").points["name"].tolist() == ["Příbram"]
    with pytest.raises(InputError, match=r"line 2.*utf-8"):
        read(content, encoding="utf-8")
    with pytest.raises(InputError, match=r"'klingon'.*--encoding"):
        read(content, encoding="klingon")


def test_one_stray_byte_does_not_garble_a_utf8_file(read):
    file = read(CLEAN.encode() + b"Caf\xe9,45.5,-73.5\n")
    assert file.points["name"].tolist() == ["Château", "Nord", "Café"]


def test_text_stays_text(read):
    names = ["02", "NA", "=1+1", "null", "1e5", "<b>x</b>"]
    file = read("name,lat,lon\n" + "".join(f"{name},45.5,-73.5\n" for name in names))
    assert file.points["name"].tolist() == names


def test_rows_are_numbered_as_a_spreadsheet_shows_them(read):
    file = read('sep=,\nTitle\n\nname,lat,lon\n"Two\nlines",45.5,-73.5\n\nB,,\nC,45.6,-73.6\n')
    assert file.points.index.tolist() == [4, 7]
    assert file.skipped == [(6, "no coordinates")]


def test_a_row_shifted_by_an_unquoted_comma_is_reported(read):
    file = read(CLEAN + "Station 4,5,45.5,-73.5\n")
    assert len(file.points) == 2
    assert "more cells" in dict(file.skipped)[4]


def test_an_unclosed_quote_is_refused_with_its_row(read):
    with pytest.raises(InputError, match=r"row 2.*quotation mark"):
        read(CLEAN.replace("Château", '"Château'))


def test_columns_of_one_name_stay_apart(read):
    assert read("name,lat,lon,name\nA,45.5,-73.5,B\n").columns == ["name", "lat", "lon", "name (2)"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n\n", "is empty"),
        (b"name,lat,lon\n", "no rows of data"),
        (b"name,lat,lon\nA,0,0\n", "coordinates"),
        (bytes(range(1, 256)) * 9, "not a table"),
        (rb'{"type": "Feature", "properties": {"a": "\ud800"}}', "damaged text"),
        (b"%PDF-1.7\n", "not a table"),
        (b"\xd0\xcf\x11\xe0", "Save it as XLSX"),
        (b"PK\3\4 and no more", "damaged"),
        (b"<html><body>Sign in</body></html>", "not KML"),
    ],
    ids=range(10),
)
def test_an_unreadable_file_is_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=rf"points\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        *(
            (delimited, "LARGEST_CSV", table.LARGEST_CSV._replace(**{x: 2}))
            for x in table.Shape._fields
        ),
        (formats, "MAX_CSV_BYTES", 2),
    ],
)
def test_a_file_past_a_limit_is_refused(read, monkeypatch, module, limit, value):
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match="limit"):
        read(CLEAN)


@pytest.mark.parametrize(
    "odd_row",
    [
        'A,45.5,-73.5,"two\r\nlines, and ""quotes"""',
        'A,45.5,-73.5,a 5" hose',
        'A, 45.5, -73.5, "after a space"',
        "A,45.5,-73.5",
        "A,45.5,-73.5,too,long",
        "",
    ],
)
@pytest.mark.parametrize("block_characters", [1, 70, 500])
def test_a_long_file_is_read_as_a_short_one_is(read, monkeypatch, odd_row, block_characters):
    rows = [f'P{n},45.{n},-73.{n}," kind {n % 3}"' for n in range(1, 60)]
    content = "\r\n".join(["name,lat,lon,kind", *rows, odd_row, *rows, odd_row, *rows]).encode()
    short = read(content)
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 60)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", block_characters)
    monkeypatch.setattr(grid, "_LONG_BLOCK_ROWS", 12)
    long = read(content)
    assert (long.points.equals(short.points), long.skipped) == (True, short.skipped)
    assert [name for name in short.columns if not long.cells[name].equals(short.cells[name])] == []


def test_an_open_quote_late_in_a_long_file_is_refused_with_its_row(read, monkeypatch):
    monkeypatch.setattr(delimited, "_HEAD_CHARACTERS", 60)
    rows = "P,45.5,-73.5\n" * 100
    with pytest.raises(InputError, match="row 102: a cell opens"):
        read(f'name,lat,lon\n{rows}"P,45.5,-73.5\n{rows}'.encode())


@pytest.mark.parametrize(
    "last_row", ["Müller,45.5,-73.5\n".encode("cp1252"), "Müller,45.5,-73.5\n".encode()]
)
@pytest.mark.parametrize("first_row", ["A,45.5,-73.5\n", "Zoë Noël,45.5,-73.5\n"])
def test_a_long_file_is_decoded_as_a_short_one_is(read, monkeypatch, first_row, last_row):
    content = f"name,lat,lon\n{first_row}".encode() + b"P,45.5,-73.5\n" * 9000 + last_row
    short = read(content)
    monkeypatch.setattr(encodings, "_MOST_BYTES_AT_ONCE", 100)
    long = read(content)
    assert (long.points.equals(short.points), long.notes) == (True, short.notes)
    assert long.points.name.iloc[-1] == "Müller"
    assert read(content.decode("cp1252").encode("utf-16")).columns == short.columns
    with pytest.raises(InputError, match="not in the encoding ascii"):
        read(content, encoding="ascii")
