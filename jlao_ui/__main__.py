"""Serve the dashboard; the arguments are Streamlit's."""

import gc
import sys
import threading
from importlib import import_module

from streamlit.web import cli

from jlao_core.files import APP_FOLDER

_LIBRARIES = ("pandas", "shapely", "pyproj", "scipy.spatial", "folium", "numba")


def _load_libraries() -> None:
    """The server would otherwise idle while the browser starts, and only then begin on these."""
    for name in _LIBRARIES:
        import_module(name)
    gc.freeze()  # Streamlit collects after every run, and need not look at these again


gc.set_threshold(50_000)  # the default makes imports pause for it again and again
sys.setswitchinterval(0.0005)  # or each step of serving a file waits 5 ms for any busy thread
threading.Thread(target=_load_libraries, daemon=True).start()
cli.main(["run", str(APP_FOLDER / "app.py"), *sys.argv[1:]], prog_name="streamlit")
