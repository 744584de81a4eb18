"""The template workbooks that a planner can fill in with sites, demand, a log or developments."""

import datetime
import io
from collections.abc import Sequence
from typing import Literal

from openpyxl import Workbook
from openpyxl.styles import Font

from jlao_core.inputs.table import (
    EXAMPLE_PREFIX,
)

TemplateKind = Literal["sites", "demand", "log", "developments"]

_PLACES = ((-29.9533, -71.3395), (-29.9672, -71.3318), (-29.9811, -71.3472))


def template(kind: TemplateKind, *, vehicle_types: Sequence[str] = ()) -> bytes:
    """Return an XLSX workbook with three example rows. Unlike CSV, it opens alike in any locale."""
    book = Workbook()
    sheet = book.active
    sheet.title = kind.capitalize()
    further = _further_columns(kind, vehicle_types)
    sheet.append(["Name", "Latitude", "Longitude", *further])
    for number, (place, *values) in enumerate(zip(_PLACES, *further.values(), strict=True), 1):
        sheet.append([f"{EXAMPLE_PREFIX} {number}", *place, *values])
    for header in sheet[1]:
        header.data_type = "s"  # a type that begins with "=" must not become a formula
        header.font = Font(name="Calibri", size=11, bold=True)
        width = {"Name": 30, "Date": 20}.get(header.value, max(12, len(header.value) + 3))
        sheet.column_dimensions[header.column_letter].width = width
    sheet.freeze_panes = "A2"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _further_columns(
    kind: TemplateKind, vehicle_types: Sequence[str]
) -> dict[str, Sequence[object]]:
    if kind == "sites":
        today = dict.fromkeys(vehicle_types, (1, 1, 0))
        capacity = max(4, len(vehicle_types))
        return {"Capacity": (capacity, capacity + 2, capacity), "Opening cost": (0, 0, 25), **today}
    if kind == "developments":
        year = datetime.date.today().year
        return {
            "Residents": (4_000, 12_000, None),
            "Calls per year": (None, None, 150),
            "Start year": (year + 2, year + 3, year + 5),
            "End year": (year + 4, year + 9, year + 5),
        }
    if kind == "demand":
        return {
            "Incident type": (1, 2, 4),
            "Weight": (20, 150, 700),
            "Frequency (a year)": (2.5, 0.8, 0.1),
        }
    return {
        "Date": [datetime.datetime(2025, month, 15, 8 + month, 30) for month in (1, 6, 12)],
        "Category": ("Dwelling fire", "Vehicle fire", "Medical call"),
        "Vehicles sent": (4, 1, 1),
        "Loss (USD)": (85_000, 6_000, None),
        "Response time (minutes)": (5.5, 4, 7.25),
    }
