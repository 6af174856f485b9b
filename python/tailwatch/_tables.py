"""Frames, series and arrays of any library, as one kind of table."""

from __future__ import annotations

import datetime
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ._cells import Cell, is_from, is_time, plain
from ._errors import TailwatchError

UNNAMED = "value"
"""The name of a lone column that has none. The reader then tells its kind by its numbers."""

_EARLIEST_NUMERIC_TIME = 10_000_000
"""An unnamed index of whole numbers from here on holds YYYYMMDD or Unix times, not row numbers."""


@dataclass(frozen=True)
class Column:
    """A name, and a cell for each row."""

    name: str
    cells: list[Cell]
    has_times: bool = False
    """Whether it was typed as dates or moments, so that its cells are ISO 8601."""
    zone: datetime.tzinfo | str | None = None


@dataclass(frozen=True)
class Table:
    """Some columns, and those that were a pandas index."""

    columns: list[Column]
    index: list[Column] = field(default_factory=list)
    is_series: bool = False
    """Whether it was a single run of values, and not a frame."""
    has_column_levels: bool = False

    @property
    def all_columns(self) -> list[Column]:
        """The index, and then the others."""
        return self.index + self.columns

    @property
    def times(self) -> Column | None:
        """The first column that was typed as times."""
        return next((column for column in self.all_columns if column.has_times), None)

    def with_constant(self, name: str, cell: Cell) -> Table:
        """This table with one more column of the index, which is the same in every row."""
        rows = max((len(column.cells) for column in self.all_columns), default=0)
        return replace(self, index=[*self.index, Column(name, [cell] * rows)])

    def records(self) -> list[dict[str, Cell]]:
        """Each row by the columns' names, without its missing cells."""
        names = [column.name for column in self.all_columns]
        rows = zip(*(column.cells for column in self.all_columns), strict=True)
        return [
            {name: cell for name, cell in zip(names, row, strict=True) if cell is not None}
            for row in rows
        ]

    def write(self, path: str) -> None:
        """Writes a JSON array of rows, which keeps every bit of a number and needs no guessing."""
        names = tuple(column.name for column in self.all_columns)
        rows = zip(*(column.cells for column in self.all_columns), strict=True)
        with open(path, "w", encoding="ascii") as file:
            file.write("[" + json.dumps(names))
            # In pieces, between which other threads and Ctrl-C get their turn.
            at_once = range(1 + 50_000 // max(len(names), 1))
            while piece := [row for _, row in zip(at_once, rows, strict=False)]:
                file.write(",\n" + json.dumps(piece)[1:-1])
            file.write("]")


def table_of(data: Any, index_name: str = "time") -> Table:
    """The table in some data. `index_name` is what an unnamed pandas index of text stands for."""
    if is_from(data, "pandas", "Series"):
        name = UNNAMED if data.name is None else _label(data.name)
        return Table([column_of(name, data)], _index_of(data.index, index_name), is_series=True)
    if is_from(data, "pandas", "DataFrame"):
        columns = [column_of(_label(name), values) for name, values in data.items()]
        index = _index_of(data.index, index_name)
        return Table(columns, index, has_column_levels=data.columns.nlevels > 1)
    if is_from(data, "polars", "Series"):
        return Table([column_of(data.name or UNNAMED, data)], is_series=True)
    if is_from(data, "polars", "DataFrame", "LazyFrame"):
        frame = data.lazy().collect()
        return Table([column_of(series.name, series) for series in frame.get_columns()])
    if is_from(data, "numpy", "ndarray"):
        return _table_of_array(data)
    if hasattr(data, "to_pydict"):
        return table_of(data.to_pydict())
    if isinstance(data, Mapping):
        return _table_of_columns(data, index_name)
    if isinstance(data, list | tuple):
        return _table_of_rows(data)
    raise TypeError(
        f"{type(data).__name__} is no table; give a pandas or Polars frame or series, "
        "a NumPy array, a dict, a list or a path"
    )


def _label(name: object) -> str:
    """A column's name. Two levels become `Close.AAPL`, which the reader knows."""
    if isinstance(name, tuple):
        return ".".join(str(level) for level in name if level not in ("", None))
    return str(name)


def _index_of(index: Any, unnamed: str) -> list[Column]:
    if index.nlevels > 1:
        levels = [column_of("", index.get_level_values(level)) for level in range(index.nlevels)]
        usual = ["time" if level.has_times else "symbol" for level in levels]
        return [
            replace(level, name=usual_name if name is None else str(name))
            for level, name, usual_name in zip(levels, index.names, usual, strict=True)
        ]
    if index.name is not None:
        return [column_of(str(index.name), index)]
    if index.dtype.kind in "iuf" and not (len(index) and index.min() >= _EARLIEST_NUMERIC_TIME):
        return []
    column = column_of(unnamed, index)
    return [replace(column, name="time") if column.has_times else column]


def _table_of_array(array: Any) -> Table:
    if array.dtype.names:
        return Table([column_of(name, array[name]) for name in array.dtype.names])
    if array.ndim == 1 or (array.ndim == 2 and array.shape[1] == 1):
        return Table([column_of(UNNAMED, array.reshape(-1))], is_series=True)
    if array.ndim != 2:
        raise TailwatchError(f"an array of {array.ndim} dimensions is no table; give 1 or 2")
    return Table([column_of(str(number), values) for number, values in enumerate(array.T)])


def _table_of_columns(columns: Mapping[Any, Any], index_name: str) -> Table:
    if any(is_from(values, "pandas", "Series") for values in columns.values()):
        import pandas

        # Series are matched by their indices, and not by their order.
        return table_of(pandas.DataFrame(dict(columns)), index_name)
    for name, values in columns.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise TypeError(f"the column {name} is a single value; give a list of them")
    table = Table([column_of(str(name), values) for name, values in columns.items()])
    if len({len(column.cells) for column in table.columns}) > 1:
        lengths = ", ".join(f"{column.name} has {len(column.cells)}" for column in table.columns)
        raise TailwatchError(f"the columns differ in length: {lengths}")
    return table


def _table_of_rows(rows: list[Any] | tuple[Any, ...]) -> Table:
    if rows and all(isinstance(row, Mapping) for row in rows):
        names = dict.fromkeys(name for row in rows for name in row)
        return Table([column_of(str(name), [row.get(name) for row in rows]) for name in names])
    if rows and all(isinstance(row, list | tuple) for row in rows):
        if len({len(row) for row in rows}) > 1:
            raise TailwatchError("the rows differ in length")
        return _table_of_columns(dict(enumerate(zip(*rows, strict=True))), "")
    return Table([column_of(UNNAMED, rows)], is_series=True)


def column_of(name: str, values: Any) -> Column:
    """The column of a series, an index, an array or a list."""
    if is_from(values, "pandas", "Series", "Index"):
        return _column_of_pandas(name, values)
    if is_from(values, "polars", "Series"):
        return _column_of_polars(name, values)
    if is_from(values, "numpy", "ndarray"):
        if values.dtype == "float64":
            return Column(name, _finite(values.tolist()))
        # NumPy's own scalars keep nanoseconds, and show that a number is a float32.
        masked = is_from(values, "numpy.ma", "MaskedArray")
        gaps = values.tolist() if masked else values
        values = [None if gap is None else it for it, gap in zip(values, gaps, strict=True)]
    values = list(values)
    cells = [plain(value) for value in values]
    first = next((it for it, cell in zip(values, cells, strict=True) if cell is not None), None)
    return Column(name, cells, is_time(first), getattr(first, "tzinfo", None))


def _finite(numbers: list[float | None]) -> list[Cell]:
    return [it if it is None or math.isfinite(it) else plain(it) for it in numbers]


def _column_of_pandas(name: str, values: Any) -> Column:
    import numpy
    import pandas

    if isinstance(values.dtype, pandas.PeriodDtype):
        values = pandas.PeriodIndex(values).to_timestamp()
    if values.dtype.kind == "f":
        kind = getattr(values.dtype, "numpy_dtype", values.dtype)
        return column_of(name, values.to_numpy(dtype=kind, na_value=numpy.nan))
    if values.dtype.kind != "M":
        return column_of(name, values.tolist())

    times = pandas.DatetimeIndex(values)
    clock = times.tz_localize(None).to_numpy()
    texts = numpy.datetime_as_string(clock).tolist()
    if times.tz is not None:
        ahead = (clock - times.tz_convert(None).to_numpy()).astype("timedelta64[s]").tolist()
        offsets = {offset: _offset_text(offset) for offset in set(ahead)}
        texts = [text + offsets[offset] for text, offset in zip(texts, ahead, strict=True)]
    cells: list[Cell] = [None if text == "NaT" else text for text in texts]
    return Column(name, cells, has_times=True, zone=times.tz)


def _offset_text(offset: datetime.timedelta | None) -> str:
    if offset is None:
        return ""
    return datetime.time(tzinfo=datetime.timezone(offset)).isoformat().removeprefix("00:00:00")


def _column_of_polars(name: str, series: Any) -> Column:
    import polars

    if series.dtype == polars.Datetime:
        zone = series.dtype.time_zone
        pattern = "%Y-%m-%dT%H:%M:%S%.f" + ("%:z" if zone else "")
        return Column(name, series.dt.to_string(pattern).to_list(), has_times=True, zone=zone)
    if series.dtype == polars.Float32:
        series = series.cast(polars.String).cast(polars.Float64)
    if series.dtype == polars.Float64:
        return Column(name, _finite(series.to_list()))
    return column_of(name, series.to_list())
