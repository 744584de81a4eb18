"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import re
import shlex

import pytest

import jlao_core
from jlao_core.files import APP_FOLDER

PAGES = [APP_FOLDER / "README.md", *sorted((APP_FOLDER / "docs").glob("*.md"))]
REFERENCE = (APP_FOLDER / "docs" / "reference.md").read_text("utf-8")


RELEASED = "".join(
    file.read_text("utf-8") for file in (APP_FOLDER / "tests/released").glob("*/examples.md")
)


def examples(language):
    """Those of a release are left out, since its own tests run them."""
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL), 1
        )
        if (language == "python" or code.startswith("jlao ")) and code not in RELEASED
    ]


@pytest.mark.parametrize("code", examples("python"))
def test_a_python_example_runs_to_its_end(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code + "\nhas_ended = True", names)
    assert names["has_ended"]


@pytest.mark.parametrize("lines", examples("sh"))
def test_a_command_line_example_succeeds(lines, jlao):
    for line in lines.splitlines():
        outcome = jlao(*shlex.split(line, comments=True)[1:])
        assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_names_every_public_name():
    assert [name for name in jlao_core.__all__ if not re.search(rf"\b{name}\b", REFERENCE)] == []


@pytest.mark.parametrize(
    "command", ["new", "options", "phase", "solve", "sweep", "compare", "stress", "export"]
)
def test_the_reference_names_every_flag(command, jlao):
    section = REFERENCE.partition(f"### `jlao {command}`")[2].partition("\n##")[0]
    flags = re.findall(r"^  (?:--\S+ / )?(--[\w-]+)", jlao(command, "--help").out, re.MULTILINE)
    assert [flag for flag in flags if flag not in section] == ["--help"]


def test_every_source_file_that_the_architecture_names_exists():
    named = re.findall(
        r"`([\w/]+\.(?:pyi?|js))`", (APP_FOLDER / "docs/architecture.md").read_text("utf-8")
    )
    folders = APP_FOLDER / "jlao_core", APP_FOLDER / "jlao_ui", APP_FOLDER / "tests"
    files = ["/app.py", *(file.as_posix() for folder in folders for file in folder.rglob("*.*"))]
    assert len(named) > 20
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
