"""Reading Parquet and GeoParquet files."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import shapely
from numpy.typing import NDArray

from jlao_core import files
from jlao_core.errors import CorruptFileError, InputError, treat_as_corrupt
from jlao_core.inputs.grid import distinct_names
from jlao_core.inputs.json_files import member
from jlao_core.inputs.table import RawTable, cell_text, check_bytes, check_shape, some_of

_GEOMETRY_NAMES = ("geometry", "geom", "the_geom", "wkb_geometry", "shape")
_READ_ERRORS = (pa.ArrowException, OSError, ValueError, LookupError, TypeError, OverflowError)


def read_parquet(path: Path) -> RawTable:
    try:
        with treat_as_corrupt(*_READ_ERRORS, shapely.errors.ShapelyError), path.open("rb") as file:
            metadata = pq.read_metadata(file)
            _check_size(path.name, metadata)
            # Text is read as dictionaries, so that its full size is known before it is expanded.
            texts = [
                column.path for column in metadata.schema if column.physical_type == "BYTE_ARRAY"
            ]
            data = pq.ParquetFile(file, read_dictionary=[n for n in texts if "." not in n]).read()
            data.validate(full=True)
            if data.num_rows != metadata.num_rows:
                raise CorruptFileError("some of its rows are missing")
            check_bytes(path.name, sum(map(_full_size, data.columns)), files.MAX_UNPACKED_BYTES)
            name, shapes, crs = _geometry(path, metadata, data)
            table = _as_text(data.drop_columns([name] if name else []))
    except CorruptFileError as error:
        raise InputError(
            f"{path.name} is damaged or is not Parquet ({' '.join(str(error).split())[:120]!r}). "
            "Export it again, as Parquet or CSV."
        ) from error
    table.geometry, table.declared_crs = shapes, crs
    return table


def _check_size(file_name: str, metadata: Any) -> None:
    check_shape(file_name, metadata.num_rows, metadata.num_columns)
    groups = [metadata.row_group(index) for index in range(metadata.num_row_groups)]
    check_shape(file_name, sum(group.num_rows for group in groups), metadata.num_columns)
    size = sum(group.total_byte_size for group in groups)
    check_bytes(file_name, size, files.MAX_UNPACKED_BYTES)


def _full_size(column: Any) -> int:
    if not pa.types.is_dictionary(column.type) or pa.types.is_primitive(column.type.value_type):
        return int(column.nbytes)
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in column.chunks)
    return sum(pc.sum(each).as_py() or 0 for each in lengths)


def _geometry(
    path: Path, metadata: Any, data: Any
) -> tuple[str | None, NDArray[Any] | None, str | None]:
    """Return the name of the geometry column, its shapes and their coordinate system."""
    geo = json.loads((metadata.metadata or {}).get(b"geo", "{}"))
    name = geo.get("primary_column") if isinstance(geo, dict) else None
    details = member(member(geo, "columns"), str(name))
    if name not in data.column_names:
        name, details = _undeclared_geometry(metadata, data)
    if name is None:
        return None, None, None
    if details.get("encoding", "WKB") == "WKB":
        shapes = shapely.from_wkb(_plain(data[name]).to_numpy(), on_invalid="ignore")
    else:
        import geopandas  # slow to import, and only GeoArrow's encodings need it

        with treat_as_corrupt(RuntimeError):  # the base of pyproj's errors
            shapes = geopandas.read_parquet(path, columns=[name]).geometry.to_numpy()
    crs = details.get("crs")
    return name, shapes, json.dumps(crs) if isinstance(crs, dict) else str(crs or "") or None


def _undeclared_geometry(metadata: Any, data: Any) -> tuple[str | None, dict[str, Any]]:
    """Find a column of Parquet's geometry type, or of WKB under a usual name."""
    for column in metadata.schema:
        details = json.loads(column.logical_type.to_json())
        is_named = column.path.lower() in _GEOMETRY_NAMES and details["Type"] == "None"
        if (
            column.physical_type == "BYTE_ARRAY"
            and column.path in data.column_names
            and (is_named or details["Type"] in ("Geometry", "Geography"))
        ):
            return column.path, details
    return None, {}


def _plain(column: Any) -> Any:
    if isinstance(column.type, pa.BaseExtensionType):
        column = column.cast(column.type.storage_type)
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    return column


def _as_text(data: Any) -> RawTable:
    while any(pa.types.is_struct(field.type) for field in data.schema):
        data = data.flatten()
    names = distinct_names(data.column_names, range(data.num_columns))
    texts, binary = {}, []
    for name, column in zip(names, map(_plain, data.columns), strict=True):
        if (text := _column_text(column)) is None:
            binary.append(name)
        elif not name.startswith("__index_level_"):  # pandas' own row numbers
            texts[name] = pd.array(pc.utf8_trim_whitespace(text).fill_null(""), dtype="str")
    table = RawTable(pd.DataFrame(texts, index=range(1, data.num_rows + 1)))
    if binary:
        table.notes.append(f"Not read, as they hold neither text nor numbers: {some_of(binary)}.")
    return table


def _column_text(column: Any) -> Any:
    """Apply ``cell_text`` to a whole column at once. Return None for binary data."""
    kind = column.type
    if pa.types.is_timestamp(kind):
        return _stamp_text(column)
    if pa.types.is_floating(kind):
        numbers = column.cast(pa.float64())
        # Arrow would write a long whole number, such as a time stamp, with an exponent.
        is_whole = pc.and_(pc.equal(pc.floor(numbers), numbers), pc.less(pc.abs(numbers), 1e18))
        whole = pc.if_else(is_whole, numbers, 0).cast(pa.int64()).cast(pa.large_string())
        text = pc.if_else(is_whole, whole, column.cast(pa.large_string()))
        return pc.if_else(pc.is_nan(numbers), None, text)
    if pa.types.is_duration(kind):
        column = column.cast(pa.duration("s"), safe=False)
    if pa.types.is_duration(kind) or pa.types.is_nested(kind):
        return pa.array(map(cell_text, column.to_pylist()), pa.large_string())
    try:
        return column.cast(pa.large_string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _stamp_text(column: Any) -> Any:
    """Return time stamps as text. Those with a zone are given in UTC, unless all are bare dates."""
    stamps = column.to_pandas()  # since Arrow knows no time zones on Windows
    local = stamps.dt.tz_localize(None)
    is_utc = bool(column.type.tz) and (local.dt.normalize() < local).any()
    clock = stamps.dt.tz_convert(None) if is_utc else local
    text = pa.array(clock.dt.floor("s").dt.as_unit("s")).cast(pa.large_string())
    return pc.replace_substring_regex(text, "$", "Z", max_replacements=1) if is_utc else text
