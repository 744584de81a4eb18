"""``jlao``: start the dashboard."""

import os
import socket
import subprocess
import sys
from typing import Annotated

import typer

from jlao_core.errors import InputError


def dashboard(
    context: typer.Context,
    open_input: Annotated[
        str | None, typer.Option("--open", metavar="INPUT", help="A .jlao scenario or an example.")
    ] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="8501 if it is free.")] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open one.")] = False,
) -> None:
    """Plan how many fire vehicles of each type stand at each station.

    With no command, start the dashboard on 127.0.0.1.
    """
    if context.invoked_subcommand:
        return
    command = [sys.executable, "-P", "-m", "jlao_ui", f"--server.headless={no_browser}"]
    if port:
        _check_free(port)
        command.append(f"--server.port={port}")
    if open_input:
        from jlao_core.scenario.sources import open_scenario  # slow, so only when needed

        open_scenario(open_input)  # a bad file is better reported here than in the browser
        os.environ["JLAO_OPEN"] = open_input
    if sys.platform == "win32":  # where exec would return to the prompt at once
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)


def _check_free(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise InputError(f"Port {port} is in use or not allowed. Choose another --port.") from error
