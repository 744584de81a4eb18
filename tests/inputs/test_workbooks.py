import io
import struct
import zipfile

import openpyxl
import pytest

from jlao_core.errors import InputError
from jlao_core.inputs import read_points, spreadsheets

ROWS = [[], ["name", "lat", "lon"], ["02", 45.5, -73.5], ["道里", 45.4, -73.6]]
END, FREE = 0xFFFFFFFE, 0xFFFFFFFF


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def xls(rows, stray=None):
    """Return one sheet of BIFF8 records, in a compound file with one stream."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def start(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def cell(row, column, value):
        if isinstance(value, float):
            return record(0x203, struct.pack("<HHHd", row, column, 0, value))
        head = struct.pack("<HHHHB", row, column, 0, len(value), 1)
        return record(0x204, head + value.encode("utf-16-le"))

    def entry(name, kind, child, sector, size):
        head = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, FREE, FREE, child
        return struct.pack("<64sHBBIII36xIQ", *head, sector, size)

    book = start(5) + record(0x85, struct.pack("<IHBB", 40, 0, 4, 0) + b"Data") + record(0x0A)
    book += start(0x10)
    book += b"".join(cell(i, j, each) for i, row in enumerate(rows) for j, each in enumerate(row))
    book += (cell(*stray, 1.0) if stray else b"") + record(0x0A)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack("<16x5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    header += struct.pack("<10I", 0, 1, 1, 0, 4096, END, 0, END, 0, 0)
    chain = struct.pack("<10I", 0xFFFFFFFD, END, *range(3, 10), END)
    folder = entry("Root Entry", 5, 1, END, 0) + entry("Workbook", 2, FREE, 2, 4096)
    sectors = header.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + folder.ljust(512, b"\0")
    return sectors + book.ljust(4096, b"\0")


def ods(rows, tail=""):
    def cell(value):
        if isinstance(value, float):
            return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = (
        '<office:document-content xmlns:office="o" xmlns:table="t" xmlns:text="x"><office:body>'
        f'<office:spreadsheet><table:table table:name="Data">{body}{tail}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def repeated(cell_attributes):
    return (
        '<table:table-row table:number-rows-repeated="1048000"><table:table-cell '
        f'table:number-columns-repeated="1024" {cell_attributes}/></table:table-row>'
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xls", xls(ROWS)),
        ("misnamed.csv", xls(ROWS)),
        ("a.ods", ods(ROWS, repeated(""))),
        ("a.zip", zipped({"data/A.XLS": xls(ROWS), "about.json": "{}"})),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_xls_and_ods_are_read_with_their_row_numbers(read, name, content):
    points = read(content, name, sheet="Data").points
    assert points.reset_index().to_numpy().tolist() == [
        [3, "02", -73.5, 45.5],
        [4, "道里", -73.6, 45.4],
    ]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("cut.xls", xls(ROWS)[:1200]),
        ("far-corner.xls", xls(ROWS, stray=(65535, 65535))),
        ("wide.xls", xls(ROWS, stray=(5, 2000))),
        ("page.xls", b"<html><table><tr><td>lat</td></tr></table></html>"),
        ("cut.ods", ods(ROWS)[:-30]),
        ("broken.ods", ods(ROWS, "<table:table-row><")),
        ("vast.ods", ods(ROWS, repeated('office:value-type="float" office:value="1"'))),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_or_vast_workbook_is_refused_with_a_remedy(read, capfd, name, content):
    with pytest.raises(InputError, match=rf"^{name} .*([Ss]ave|Delete)"):
        read(content, name)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("block_bytes", [150, 1 << 24])
def test_cells_with_only_a_format_do_not_count_towards_the_limit(
    tmp_path, monkeypatch, block_bytes
):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["BZ2"] = "remarks"
    book.active["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    assert read_points(tmp_path / "a.xlsx").points["name"].tolist() == ["02", "道里"]
    book.active["A1048576"] = "stray"
    book.save(tmp_path / "a.xlsx")
    monkeypatch.setattr(spreadsheets, "_BLOCK_BYTES", block_bytes)
    with pytest.raises(InputError, match="50,000,000 cells"):
        read_points(tmp_path / "a.xlsx")
