"""Serve the dashboard; the arguments are Streamlit's."""

import gc
import sys
import threading
from importlib import import_module

from streamlit.web import cli

from jlao_core.files import APP_FOLDER, home_folder
from jlao_core.scenario.place_tables import bounds_of

_FIRST_PAGE_SECONDS = 15


def _prepare() -> None:
    """Load what the first page needs, in the order it needs it, while the browser starts.

    streamlit-folium is left out, since it must be imported within a page.
    """
    for name in (
        "pandas",
        "shapely",
        "pyproj",
        "scipy.spatial",
        "folium.plugins",
        "jlao_ui.page_frame",
    ):
        import_module(name)
    for folder in home_folder().glob("work/**/"):  # a city may never be saved again
        import_module("jlao_core.safe_writing").remove_abandoned_scratch(folder)
    city = import_module("jlao_ui.state").opening_scenario()
    import_module("jlao_core.render.web_map").base_map(
        city.roads, bounds_of(city.sites, city.demand)
    )
    gc.freeze()  # Streamlit collects garbage after every run, and can skip these objects
    if import_module("jlao_core.scenario.kept_results").current_answer(city):
        # Compiling holds the GIL, and would delay a first page that needs no search.
        import_module("jlao_ui.solving").first_layout_shown.wait(_FIRST_PAGE_SECONDS)
    solver = import_module("jlao_core.solver.methods")
    solver.warm_up()
    solver.warm_up_targets()
    gc.freeze()


gc.set_threshold(50_000)  # with the default, garbage collection slows the imports
# By default, each step of serving a file waits 5 ms for the GIL. Windows would round anything
# under 1 ms down to 0, and the waiting threads would then spin.
sys.setswitchinterval(0.001)
threading.Thread(target=_prepare, daemon=True).start()
cli.main(["run", str(APP_FOLDER / "app.py"), *sys.argv[1:]], prog_name="streamlit")
