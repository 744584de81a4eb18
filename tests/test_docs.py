"""The manual's examples run, its links lead somewhere, and its names and limits are the code's."""

import inspect
import re
import shlex

import pytest

import jlao_core
from jlao_core import cli
from jlao_core.files import APP_FOLDER, MAX_UNPACKED_BYTES
from jlao_core.inputs import table
from jlao_core.inputs.column_names import ROLES
from jlao_core.model import problem
from jlao_core.roads import download, formats, links, servers
from jlao_core.scenario import forecast, place_tables

PAGES = [APP_FOLDER / "README.md", *sorted((APP_FOLDER / "docs").glob("*.md"))]
REFERENCE = (APP_FOLDER / "docs" / "reference.md").read_text("utf-8")
INPUT_FILES = (APP_FOLDER / "docs" / "input-files.md").read_text("utf-8")
COMMANDS = ["", *cli._COMMANDS]
FLAG = r"(?<![\w-])--[a-z][\w-]*"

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


def section(text, heading):
    """Return what lies between a heading and the next one."""
    return text.split(f"# {heading}\n")[1].partition("\n#")[0]


def quoted(text):
    return set(re.findall(r"`(\w+)`", text))


def flags_of(command, jlao):
    """Return the flags that a command's help lists, but not those that its sentences mention."""
    text = jlao(*command.split(), "--help").out
    listed = re.findall(rf"^  {FLAG}(?:(?:,| /) {FLAG})*", text, re.MULTILINE)
    return set(re.findall(FLAG, " ".join(listed)))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_gives_exactly_the_flags_of_a_command(command, jlao):
    text = section(REFERENCE, f"`{f'jlao {command}'.strip()}`")
    for group, flags in re.findall(r"^- The \*(\w+ flags)\* are (.*)", REFERENCE, re.MULTILINE):
        text = text.replace(group, flags)
    assert {*re.findall(FLAG, text), "--help"} == flags_of(command, jlao)


def test_every_flag_in_the_manual_exists(jlao):
    known = {flag for command in COMMANDS for flag in flags_of(command, jlao)}
    for pattern in "benchmarks/*.py", "scripts/*.py", "tests/conftest.py":
        for file in APP_FOLDER.glob(pattern):
            source = file.read_text("utf-8")
            known |= set(re.findall(f'"({FLAG})"', source))
            settings = re.findall(r"(\w+): .* = _option\(", source)
            known |= {f"--{name.replace('_', '-')}" for name in settings}
    unknown = [
        (page.name, flag)
        for page in PAGES
        for flag in re.findall(FLAG, re.sub(r"\bpipx? [^`\n]*", "", page.read_text("utf-8")))
        if flag not in known
    ]
    assert unknown == []


def test_the_arguments_in_the_reference_exist():
    calls = re.findall(r"`(\w+)\(([\w=*, ]+)\)`", REFERENCE)
    named = {name: re.findall(r"(?<![=\w])\w+", text) for name, text in calls}
    for name, text in re.findall(r"^\| `([A-Z]\w+)` \| (`.*)", REFERENCE, re.MULTILINE):
        named[name] = quoted(re.sub(r"\(.*?\)", "", text))
    public = named.keys() & jlao_core.__all__
    assert {"solve", "export", "Limits"} <= public
    for name in public:
        found = getattr(jlao_core, name)
        real = {*inspect.signature(found).parameters, *getattr(found, "model_fields", ())}
        if "search" in real:  # a study's **search
            real |= {*jlao_core.Search.model_fields}
        if name == "CallClass":
            real.add("vehicles")  # which it turns into one pattern
        assert set(named[name]) <= real, name


def test_the_environment_variables_in_the_manual_are_read():
    files = [*APP_FOLDER.glob("jlao_*/**/*.py"), *APP_FOLDER.glob("tests/**/conftest.py")]
    files += [*APP_FOLDER.glob("scripts/*.py"), *APP_FOLDER.glob("tests/browser/*.py")]
    source = "".join(file.read_text("utf-8") for file in files)
    named = {name for page in PAGES for name in re.findall(r"JLAO_\w+", page.read_text("utf-8"))}
    assert "JLAO_HOME" in named
    assert named <= set(re.findall(r"JLAO_\w+", source))


def test_the_manual_gives_every_role_of_a_column():
    rows = re.findall(r"^\|[^|]*\|([^|]*)\|", section(INPUT_FILES, "Columns"), re.MULTILINE)
    assert quoted("".join(rows)) | {"start_year", "end_year"} == set(ROLES)


def test_the_manual_gives_every_array_of_a_matrix_problem():
    needed, optional = section(INPUT_FILES, "Matrix problems").split("may also hold")
    assert quoted(needed) == set(problem._NEEDED_ARRAYS)
    assert quoted(optional) == set(problem._OPTIONAL_ARRAYS)


def test_the_size_limits_are_those_of_the_code():
    rows = re.findall(r"^\| (.*) \| (\d.*) \|", section(INPUT_FILES, "Limits"), re.MULTILINE)
    stated = {
        name: [int(number.replace(",", "")) for number in re.findall(r"[0-9][0-9,]*", text)]
        for name, text in rows
    }
    other_roads_mb = dict(formats.LARGEST_MB)
    assert stated == {
        "Download": [download.LARGEST_KM2, servers.LARGEST_REPLY_MB],
        "`.osm.pbf`": [other_roads_mb.pop("pbf"), formats._MAX_UNCUT_PBF_MB],
        "Overpass's JSON": [other_roads_mb.pop("overpass")],
        "Other road files": [*{*other_roads_mb.values()}],
        "Road network": [links.MOST_LINKS],
        "Scenario": [
            place_tables.MOST_SITES,
            place_tables.MOST_VEHICLES_AT_A_SITE,
            place_tables.MOST_POINTS,
            place_tables._MOST_TRIPS,
            forecast.MOST_DEVELOPMENTS,
        ],
        "CSV": [table.MAX_CSV_BYTES / 1e6, *table.LARGEST_CSV],
        "Other tables and layers": [table.MAX_FILE_BYTES / 1e6, *table.LARGEST_TABLE],
        "JSON and KML": [table.MAX_MARKUP_BYTES / 1e6],
        "Zip, KMZ, XLSX, ODS, Parquet or `.jlao`": [MAX_UNPACKED_BYTES / 1e6],
    }


def test_every_path_in_the_package_that_the_manual_names_exists():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    named = re.findall(r"`(jlao_\w+/[\w/*.]+)`", text)
    assert named
    assert [path for path in named if not any(APP_FOLDER.glob(path))] == []


def test_every_source_file_that_the_architecture_names_exists():
    named = re.findall(
        r"`([\w/]+\.(?:pyi?|js))`", (APP_FOLDER / "docs/architecture.md").read_text("utf-8")
    )
    folders = [APP_FOLDER / name for name in ("jlao_core", "jlao_ui", "scripts", "tests")]
    files = ["/app.py", *(file.as_posix() for folder in folders for file in folder.rglob("*.*"))]
    assert len(named) > 20
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []
