import io
import shutil
import subprocess

import docx
import pandas as pd
import pytest

from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import PAGE_SIZES, Document, Section, Table
from jlao_core.render.pagination import MARGIN_PT, Caption, TextTable, paginate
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
    sections += [Section("Stations", [table("Long", 90)]), Section("Sources", [PARAGRAPH])]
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
    assert found[0] == "Topic 2\t2"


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


@pytest.mark.parametrize("paper", PAGE_SIZES.values(), ids=PAGE_SIZES)
@pytest.mark.parametrize("rows", [21, 44, 58, 113])
def test_pages_are_filled_and_a_split_table_keeps_every_row(rows, paper):
    parts = [table("First", 15), charts(9), table("Long", rows), *[PARAGRAPH] * 3, charts(3)]
    sections = [Section("Topic", [*parts, charts(2)]), Section("Sources", [PARAGRAPH])]
    pages = paginate(Document(title="Plan", sections=sections, paper=paper)).pages
    filled = [sum(x.height_pt for x in page) / (paper.height_pt - 2 * MARGIN_PT) for page in pages]
    assert all(0.65 < fraction <= 1 for fraction in filled)
    elements = [each for page in pages for each in page]
    figures = [x.number for x in elements if isinstance(x, Caption) and x.kind == "Figure"]
    assert figures == [1, 2, 3]
    _, *pieces = [each.rows for each in elements if isinstance(each, TextTable)]
    assert [site for _, *piece in pieces for site, _ in piece] == [f"Site {n}" for n in range(rows)]
    assert all(piece[0] == ("Site", "N") and len(piece) > 8 for piece in pieces)


@needs_poppler
@pytest.mark.parametrize("paper", PAGE_SIZES.values(), ids=PAGE_SIZES)
@pytest.mark.parametrize("paragraphs", [1, 8])
def test_page_one_never_spills_onto_page_two(paragraphs, paper):
    summary = Section("Why?", [*[PARAGRAPH] * paragraphs, charts(3), table("Glance", 6), "End."])
    sections = [Section("Next", [PARAGRAPH])]
    content = pdf_bytes(
        Document(title="Plan " * 40, summary=summary, sections=sections, paper=paper)
    )
    first, second = pdf_pages(content)
    assert ("Site 5" in first, "End." in first, second.split()[0]) == (True, True, "Next")
    assert ("…" in first) == (paragraphs > 1)
