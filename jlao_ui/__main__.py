"""Serve the dashboard; the arguments are Streamlit's."""

import sys

from streamlit.web import cli

from jlao_core.files import APP_FOLDER

cli.main(["run", str(APP_FOLDER / "app.py"), *sys.argv[1:]], prog_name="streamlit")
