"""A document's tables and pictures as files of their own."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from jlao_core.render.document import Document, file_stem
from jlao_core.render.office.workbook import workbook_bytes
from jlao_core.render.printing.sheet import Paper, picture_bytes

# What a spreadsheet would run, or would turn into another number or a date.
_MISREAD = re.compile(r"\s*([=+\-@]|0\d+$|\d{12,}$|\d+[-/:eE]\d+$)")


def with_provenance(frame: pd.DataFrame, *, caveat: str, credit: str) -> pd.DataFrame:
    """Columns keep a table regular for programs, and stay with any rows that are copied."""
    notices = {"Data note": caveat, "Data credit": credit}
    return frame.assign(**{heading: text for heading, text in notices.items() if text})


def csv_bytes(frame: pd.DataFrame, *, caveat: str, credit: str) -> bytes:
    """UTF-8 with the byte-order mark by which Excel knows it."""
    guarded = with_provenance(frame, caveat=caveat, credit=credit).map(_as_text)
    text: str = guarded.rename(columns=_as_text).to_csv(
        index=False, lineterminator="\r\n", float_format="%.10g"
    )
    return text.encode("utf-8-sig")


def loose_files(document: Document, paper: Paper, file_format: str) -> Iterator[tuple[str, bytes]]:
    """The name and content of the workbook, of a CSV for each table, and of each picture."""
    uses = Counter[str]()

    def numbered(name: str, suffix: str) -> str:
        """Two studies of a kind name their tables alike."""
        stem = file_stem(name)
        uses[file := f"{stem}.{suffix}"] += 1
        return file if uses[file] == 1 else f"{stem}_{uses[file]}.{suffix}"

    yield "tables.xlsx", workbook_bytes(document)
    for section in document.sections:
        for table in (table.for_programs for table in section.tables):
            caveat = f"{document.caveat} {table.note}".strip()
            content = csv_bytes(table.frame, caveat=caveat, credit=document.credit)
            yield numbered(table.name, "csv"), content
        for picture in section.pictures:
            content = picture_bytes(picture, paper, file_format)
            yield numbered(picture.name, file_format), content


def zip_bytes(document: Document, paper: Paper, file_format: str) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in loose_files(document, paper, file_format):
            archive.writestr(name, content)
    return packed.getvalue()


def _as_text(cell: object) -> object:
    """CSV has no types; a leading apostrophe is how spreadsheets mark text."""
    return f"'{cell}" if isinstance(cell, str) and _MISREAD.match(cell) else cell
