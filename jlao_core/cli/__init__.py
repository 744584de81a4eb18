"""The ``jlao`` command: a thin front on the same functions as the dashboard."""

import ast
import gc
import io
import sys
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import typer
from typer.core import TyperGroup

from jlao_core.cli.dashboard import dashboard
from jlao_core.errors import InputError
from jlao_core.log import report_unexpected

# Each is a function in the module of its name.
_COMMANDS = (
    "new",
    "points",
    "calibrate",
    "solve",
    "sweep",
    "compare",
    "stress",
    "replay",
    "export",
)


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # Typer would take it for a closed prompt, and say "Aborted!"
            _exit_unexpectedly(error)


def main() -> None:
    gc.set_threshold(50_000)  # the default makes imports pause for it again and again
    # A pipe on Windows has a code page that cannot spell every name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app = typer.Typer(
        cls=_Commands, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False
    )
    app.callback(invoke_without_command=True)(dashboard)
    for name in _COMMANDS:
        if name in sys.argv[1:]:
            app.command()(getattr(import_module(f"jlao_core.cli.{name}"), name))
        else:  # it can only be listed, and importing all the commands takes seconds
            app.command(name, help=_read_docstring(name))(lambda: None)
    try:
        app(prog_name="jlao")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        _exit_unexpectedly(error)


def _exit_unexpectedly(error: Exception) -> NoReturn:
    print(report_unexpected(error), file=sys.stderr)
    sys.exit(1)


def _read_docstring(command: str) -> str | None:
    module = ast.parse(Path(__file__).with_name(f"{command}.py").read_bytes())
    functions = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    return ast.get_docstring(functions[command])
