"""The ``jlao`` command, which calls the same functions as the dashboard."""

import ast
import atexit
import gc
import io
import os
import runpy
import socket
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from jlao_core.error_log import report_unexpected
from jlao_core.errors import InputError

# Each command is the function of that name, in the module of that name.
_COMMANDS = (
    "new",
    "points",
    "calibrate",
    "options",
    "phase",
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


def dashboard(
    context: typer.Context,
    open_input: Annotated[
        str | None, typer.Option("--open", metavar="INPUT", help="A .jlao scenario or an example.")
    ] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="8501 if it is free.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no browser.")] = False,
) -> None:
    """Plan how many fire vehicles of each type stand at each station.

    With no command, start the dashboard on 127.0.0.1.
    """
    if context.invoked_subcommand:
        return
    arguments = [f"--server.headless={no_browser}"]
    if port:
        _check_free(port)
        arguments.append(f"--server.port={port}")
    if open_input:
        from jlao_core.scenario.opening import open_scenario  # slow, so only when needed

        open_scenario(open_input)  # a bad file is better reported here than in the browser
        os.environ["JLAO_OPEN"] = open_input
    # In this process, since Windows has no exec, and Ctrl-C would kill a child before it saved.
    sys.argv[1:] = arguments
    runpy.run_module("jlao_ui", run_name="__main__")


def main() -> None:
    gc.set_threshold(50_000)  # by default, garbage collection slows the imports down
    atexit.register(gc.freeze)  # or the exit would first search all libraries for garbage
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
        else:  # --help needs only its docstring, and importing every command takes seconds
            app.command(name, help=_read_docstring(name))(lambda: None)
    try:
        app(prog_name="jlao")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        _exit_unexpectedly(error)


def _check_free(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise InputError(f"Port {port} is in use or not allowed. Choose another --port.") from error


def _exit_unexpectedly(error: Exception) -> NoReturn:
    print(report_unexpected(error), file=sys.stderr)
    sys.exit(1)


def _read_docstring(command: str) -> str | None:
    module = ast.parse(Path(__file__).with_name(f"{command}.py").read_bytes())
    functions = {node.name: node for node in module.body if isinstance(node, ast.FunctionDef)}
    return ast.get_docstring(functions[command])
