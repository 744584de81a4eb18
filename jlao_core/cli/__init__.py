"""The ``jlao`` command: a thin front on the same functions as the dashboard."""

import io
import sys

import typer

from jlao_core.cli.dashboard import dashboard
from jlao_core.cli.new import new
from jlao_core.cli.solve import solve
from jlao_core.errors import InputError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
app.callback(invoke_without_command=True)(dashboard)
for command in (new, solve):
    app.command()(command)


def main() -> None:
    # A pipe on Windows has a code page that cannot spell every name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="jlao")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
