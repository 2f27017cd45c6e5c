"""DataFrames, and the formats that are read as one: JSON, Parquet and Feather."""

import io
import json
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _limits
from .._arrays import Cells
from ..errors import InputError
from .files import WAY_IN, File, parsing
from .table import FRAME, Table
from .times import regular_steps

if TYPE_CHECKING:
    import pandas as pd

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d|$)")
_NOT_SPACE = re.compile(r"\S")


def is_frame(value: object) -> bool:
    """Whether `value` is a DataFrame. It does not import pandas."""
    return hasattr(value, "columns") and hasattr(value, "iloc")


def frame_table(frame: "pd.DataFrame", name: str = FRAME) -> Table:
    """Its columns; and after them its index, if that has a name or holds times."""
    import pandas as pd

    _limits.require(len(frame), _limits.SAMPLES + 1, f"rows in {name}")
    header = [".".join(map(str, label)) if isinstance(label, tuple) else str(label) for label in frame.columns]
    columns = [_cells(frame.iloc[:, position]) for position in range(len(header))]
    clock = None
    for level, label in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        values = values.to_timestamp() if isinstance(values, pd.PeriodIndex) else values
        timed = _holds_times(values)
        if timed or (label is not None and str(label) not in header):
            clock = len(columns) if timed else clock
            header.append("index" if label is None or str(label) in header else str(label))
            columns.append(_cells(values.to_series()))
    if not columns:
        raise InputError(f"{name}: it has no columns.")
    return Table(name, columns, [header], np.arange(len(frame)), unit="row", clock=clock, skips=_skips(frame.index))


def _holds_times(index: "pd.Index[Any]") -> bool:
    """Whether it has timestamps, durations or dates: as pandas' own types, as Python's, or as ISO 8601 text."""
    from pandas.api.types import infer_dtype

    kind = infer_dtype(index)
    if kind == "string":
        return all(_ISO_DATE.match(text) for text in index.dropna())
    return kind in ("datetime64", "datetime", "date", "timedelta64", "timedelta", "time")


def _skips(index: "pd.Index[Any]") -> list[int]:
    """The rows before which an index of numbers has no usual step, as where rows were dropped."""
    if index.dtype.kind not in "iuf":
        return []
    period, regular = regular_steps(np.diff(index.to_numpy(dtype=float, na_value=np.nan)))
    return list(np.flatnonzero(~regular) + 1) if period > 0 else []


def _cells(column: "pd.Series[Any]") -> Cells:
    import pandas as pd

    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufMm":
        return column.to_numpy()
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    return np.where(column.isna(), None, column.to_numpy(dtype=object))  # type: ignore[call-overload]


def arrow_table(file: File) -> Table:
    """The columns of a Parquet or Feather file."""
    try:
        import pyarrow.feather
        import pyarrow.parquet
    except ImportError as error:
        raise InputError(
            f'{file.name}: a {file.kind.capitalize()} file needs pyarrow: pip install "cvx-invariance[arrow]".'
        ) from error
    stream, what = io.BytesIO(file.content), f"a {file.kind.capitalize()} file"
    if file.kind == "parquet":
        with parsing(file, what):
            shape = pyarrow.parquet.read_metadata(stream)
        _limits.require(shape.num_rows, _limits.SAMPLES + 1, f"rows in {file.name}")
        _limits.require(shape.num_rows * shape.num_columns, _limits.VALUES, f"values in {file.name}")
    with parsing(file, what):
        frame = (pyarrow.parquet if file.kind == "parquet" else pyarrow.feather).read_table(stream).to_pandas()
    return frame_table(frame, file.name)


def json_table(file: File) -> Table:
    """The fields of JSON records or JSON Lines. One that lies within another is named as ``outer.inner``."""
    import pandas as pd

    documents, cut_off = _documents(file.name, file.text)
    records = _records(documents)
    if records is None:
        raise InputError(f"{file.name}: this JSON is no list of records with a field for each signal. {WAY_IN}")
    _limits.require(len(records), _limits.SAMPLES + 1, f"records in {file.name}")
    _limits.require(len(records) * len(set().union(*records)), _limits.VALUES, f"values in {file.name}")
    with parsing(file, "JSON records"):
        table = frame_table(pd.json_normalize(records), file.name)
    table.lines, table.unit = table.lines + 1, "record"
    table.notes = ("its last line is cut off, and was left out.",) if cut_off else ()
    return table


def _documents(name: str, text: str) -> tuple[list[Any], bool]:
    """Each JSON value in the text; and whether a last line of JSON Lines follows that a logger did not finish."""
    decoder, found, position = json.JSONDecoder(), [], 0
    try:
        while start := _NOT_SPACE.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            found.append(value)
    except (ValueError, RecursionError) as error:
        rest = text[position:].strip()
        if found and rest.startswith("{") and "\n" not in rest:
            return found, True
        raise InputError(f"{name}: cannot be read as JSON ({error}).") from error
    return found, False


def _records(documents: list[Any]) -> list[dict[str, Any]] | None:
    """The records of JSON Lines, of one list, of lists in a list, or of the only list of them in an object."""
    found = documents
    if len(documents) == 1 and isinstance(documents[0], dict):
        lists = [
            each for each in documents[0].values() if isinstance(each, list) and each and isinstance(each[0], dict)
        ]
        found = lists[0] if len(lists) == 1 else []
    for _ in range(2):
        if all(isinstance(each, list) for each in found):
            found = [item for each in found for item in each]
    return found if found and all(isinstance(each, dict) for each in found) else None
