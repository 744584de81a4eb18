import io
import shutil
import subprocess

import docx
import pandas as pd
import pytest

from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Document, Section, Table
from jlao_core.render.pagination import TEXT_HEIGHT_PT, Caption, TextTable, paginate
from jlao_core.render.pdf import pdf_bytes
from jlao_core.render.print_charts import ChartPicture
from jlao_core.render.word_document import word_bytes
from tests.towns import AWKWARD_NAMES

PARAGRAPH = "Nine calls in ten are reached in time. " * 20
needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")


def table(title, rows):
    return Table(title, title, pd.DataFrame({"Site": [f"Site {n}" for n in range(rows)], "N": 1}))


def charts(count):
    chart = LineChart("", "x", "y", [Series("a", [0, 1], [0, 1], "#000000")])
    return ChartPicture(name="Charts", title="Charts", charts=[chart] * count)


def pdf_pages(content):
    read = subprocess.run(["pdftotext", "-layout", "-", "-"], input=content, capture_output=True)
    return read.stdout.decode().split("\f")[:-1]


@pytest.fixture(scope="module")
def document():
    sections = [Section(f"Topic {n}", [PARAGRAPH] * n + [table("Short", 12)]) for n in (2, 9, 4)]
    sections.append(Section("Stations", [table("Long", 90)]))
    return Document(title="Plan", summary=Section("Summary", [PARAGRAPH]), sections=sections)


def test_a_long_table_goes_to_the_appendix_and_its_section_says_so(document):
    file = docx.Document(io.BytesIO(word_bytes(document)))
    texts = [each.text for each in file.paragraphs]
    pointer = texts[texts.index("Stations") + 1]
    assert "appendix" in pointer
    assert "Long" in pointer
    assert texts[texts.index("Appendix") + 1].endswith("Long")


def test_the_word_table_of_contents_matches_the_page_breaks(document):
    page, listed, found = 1, [], []
    for paragraph in docx.Document(io.BytesIO(word_bytes(document))).paragraphs:
        page += bool(paragraph.paragraph_format.page_break_before)
        if paragraph.style.name == "toc 1":
            listed.append(paragraph.text)
        elif paragraph.style.name == "Heading 1":
            found.append(f"{paragraph.text}\t{page}")
    assert listed == found
    assert found[:2] == ["Summary\t1", "Topic 2\t2"]


@needs_poppler
def test_the_pdf_table_of_contents_matches_its_pages(document):
    pages = pdf_pages(pdf_bytes(document))
    for entry in paginate(document).entries:
        assert entry.heading in map(str.strip, pages[entry.page - 1].splitlines())
    assert "Site 89" in pages[-1]


@needs_poppler
def test_the_pdf_prints_names_as_typed():
    names = [*AWKWARD_NAMES, '<img src="x"/>', "A &amp; B", "Пожарная"]
    parts = [*names, Table("Sites", "Sites", pd.DataFrame({"Site": names}))]
    (page,) = pdf_pages(pdf_bytes(Document(title="<i>", sections=[Section("<para>", parts)])))
    assert [page.count(name) for name in names] == [2] * len(names)
    assert "<para>" in page


def test_a_picture_shrinks_or_moves_so_that_pages_are_filled():
    parts = [table("First", 18), charts(9), charts(9), table("Second", 18), charts(9)]
    pages = paginate(Document(title="Plan", sections=[Section("Topic", parts)])).pages
    filled = [sum(each.height_pt for each in page) / TEXT_HEIGHT_PT for page in pages]
    assert all(0.85 < fraction <= 1 for fraction in filled)
    captions = [each for page in pages for each in page if isinstance(each, Caption)]
    assert [each.number for each in captions if each.kind == "Figure"] == [1, 2, 3]


@pytest.mark.parametrize(("paragraphs", "tables"), [(1, 1), (4, 0)])
def test_the_summarys_table_never_takes_it_beyond_page_one(paragraphs, tables):
    summary = Section("Summary", [PARAGRAPH] * paragraphs + [table("Glance", 12)])
    first, *others = paginate(Document(title="Plan", summary=summary, sections=[])).pages
    assert (sum(isinstance(each, TextTable) for each in first), others) == (tables, [])
