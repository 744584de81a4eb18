"""Data flows one way: files -> Scenario -> Problem -> Solution -> study -> picture."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

import networkx as nx
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from jlao_core.files import APP_FOLDER

_MATHS = {"model", "solver"}
_CITY = {*_MATHS, "roads", "inputs", "scenario"}
MAY_IMPORT = {
    "model": {"model"},
    "solver": _MATHS,
    "roads": {"roads"},
    "inputs": {"inputs"},
    "scenario": _CITY,
    "studies": {*_CITY, "studies"},
    "render": {"roads", "scenario", "render"},
    "reports": {*_CITY, "studies", "render", "reports"},
    "exports": {*_CITY, "studies", "render", "reports", "exports"},
    "cli": {*_CITY, "studies", "render", "reports", "exports", "cli"},
}
GEOGRAPHY = {"folium", "geopandas", "networkx", "osmium", "osmnx", "pyproj", "shapely"}


def imports(folder, pattern="**/*.py"):
    """(file, dotted name as a list) for everything that the folder's modules import."""
    files = sorted((APP_FOLDER / folder).glob(pattern))
    assert files
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{file} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((file.name, (prefix + alias.name).split(".")) for alias in node.names)


def test_every_package_has_its_place_in_the_order():
    packages = {file.parent.name for file in (APP_FOLDER / "jlao_core").glob("*/__init__.py")}
    assert packages == set(MAY_IMPORT)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_before_it(package):
    shared = {file.stem for file in (APP_FOLDER / "jlao_core").glob("*.py")}
    allowed = MAY_IMPORT[package] | shared
    found = [entry for entry in imports(f"jlao_core/{package}") if entry[1][0] == "jlao_core"]
    assert [(file, name) for file, name in found if not allowed & set(name[1:2])] == []


def test_the_shared_modules_import_no_package():
    found = imports("jlao_core", "[!_]*.py")
    assert [name for _, name in found if name[0] == "jlao_core" and name[1] in MAY_IMPORT] == []


def test_every_library_that_is_imported_is_declared():
    declared = tomllib.loads((APP_FOLDER / "pyproject.toml").read_text())["project"]["dependencies"]
    names = {canonicalize_name(Requirement(line).name) for line in declared}
    providers = packages_distributions()
    found = {name[0] for folder in ("jlao_core", "jlao_ui", "pages") for _, name in imports(folder)}
    libraries = found - sys.stdlib_module_names - {"jlao_core", "jlao_ui"}
    assert [
        each for each in libraries if names.isdisjoint(map(canonicalize_name, providers[each]))
    ] == []


def test_the_core_knows_nothing_of_the_dashboard():
    dashboard = {"streamlit", "streamlit_folium", "jlao_ui"}
    assert [entry for entry in imports("jlao_core") if entry[1][0] in dashboard] == []


@pytest.mark.parametrize("package", sorted(_MATHS))
def test_the_mathematics_knows_no_geography(package):
    assert [entry for entry in imports(f"jlao_core/{package}") if entry[1][0] in GEOGRAPHY] == []


@pytest.mark.parametrize("folder", ["jlao_ui", "pages"])
def test_the_dashboard_does_not_use_the_command_line(folder):
    assert [entry for entry in imports(folder) if entry[1][:2] == ["jlao_core", "cli"]] == []


def test_no_modules_import_each_other_in_a_cycle():
    """Imports inside functions and for type checking count too."""
    files = [file for top in ("jlao_core", "jlao_ui") for file in (APP_FOLDER / top).rglob("*.py")]
    modules = {file.relative_to(APP_FOLDER).with_suffix("").parts: file for file in files}
    graph = nx.DiGraph(
        (".".join(module), ".".join(imported))
        for module, file in modules.items()
        for _, name in imports(file.parent, file.name)
        for imported in (tuple(name), tuple(name[:-1]))
        if imported in modules
    )
    assert graph.has_edge("jlao_core.model.solution", "jlao_core.model.problem")
    assert [cycle for cycle in nx.strongly_connected_components(graph) if len(cycle) > 1] == []
