"""Rows and CSV as pandas and Polars frames, with times on the clock of the input."""

from __future__ import annotations

import datetime
import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ._prices import Source
from ._tables import Table

if TYPE_CHECKING:
    import pandas
    import polars

_TIME_COLUMNS = ("time", "as_of", "from", "to")
_TEXT_COLUMNS = ("symbol", "model", "time")
_NUMBER_COLUMNS = ("confidence", "loss", "var", "es", "volatility")
_DATE = r"^\d{4}-\d\d-\d\d$"
_OFFSET = r"(Z|[+-]\d\d:\d\d)$"
_FORMULA_GUARD = "^'([=+\\-@\uff1d\uff0b\uff0d\uff20])"
"""The apostrophe with which the CSV keeps a spreadsheet from running a symbol as a formula."""


@dataclass(frozen=True)
class Clock:
    """How the input gave its times, so that a result's times can be joined with them."""

    zone: datetime.tzinfo | str = "UTC"
    """The zone of moments."""
    is_naive: bool = False
    """Whether moments are to have no zone."""
    has_zoned_dates: bool = False
    """Whether a date is to be its midnight in the zone, as a zoned index of days has it."""

    @staticmethod
    def of(sources: Iterable[Source], options: Mapping[str, Any]) -> Clock:
        """The clock of some sources. If they differ, or are files, it is that of `timezone`."""
        columns = [source.times if isinstance(source, Table) else None for source in sources]
        if columns and all(columns):
            zones = {str(column.zone): column.zone for column in columns if column}
            [zone, *others] = zones.values()
            if zone is not None and not others:
                return Clock(zone, has_zoned_dates=True)
            if not others and not options.get("file_timezone"):
                return Clock(is_naive=True)
        return Clock(options.get("file_timezone") or options.get("timezone") or "UTC")


def pandas_frame(table: Mapping[str, list[Any]] | str, clock: Clock) -> pandas.DataFrame:
    """The frame of some columns, or of the CSV of `--forecasts`."""
    import pandas

    if isinstance(table, str):
        frame = pandas.read_csv(io.StringIO(table), dtype=str, keep_default_na=False)
        # Some versions of pandas' own parser are off in the last bit.
        for name in _NUMBER_COLUMNS:
            frame[name] = frame[name].to_numpy(dtype=object).astype(float)
        frame["breach"] = frame["breach"] == "1"
        frame["symbol"] = frame["symbol"].str.replace(_FORMULA_GUARD, r"\1", regex=True)
    else:
        frame = pandas.DataFrame(
            {name: _with_nan(name, cells) for name, cells in table.items()},
        )
    for name in frame.columns.intersection(list(_TIME_COLUMNS)):
        frame[name] = _pandas_times(frame[name], clock)
    return frame


def _with_nan(name: str, cells: list[Any]) -> list[Any]:
    """Makes a column such as VaR one of numbers, even if none is known."""
    is_number = name in _NUMBER_COLUMNS
    return [float("nan") if cell is None and is_number else cell for cell in cells]


def _pandas_times(column: pandas.Series[Any], clock: Clock) -> pandas.Series[Any]:
    import pandas

    if pandas.api.types.is_numeric_dtype(column):
        return column
    texts = column.astype("string")
    is_row = texts.dropna().str.isdigit()
    if is_row.any():
        return pandas.to_numeric(column) if is_row.all() else column
    is_date = texts.str.match(_DATE).fillna(True).astype(bool)
    if clock.is_naive or (is_date.all() and not clock.has_zoned_dates):
        return pandas.to_datetime(texts.str.replace(_OFFSET, "", regex=True), format="ISO8601")
    moments = pandas.to_datetime(texts, format="ISO8601", utc=True)
    midnights = moments[is_date].dt.tz_localize(None)
    first_pass: Any = [True] * len(midnights)
    midnights = midnights.dt.tz_localize(clock.zone, first_pass, nonexistent="shift_forward")
    return moments.dt.tz_convert(clock.zone).mask(is_date, midnights)


def polars_frame(table: Mapping[str, list[Any]] | str, clock: Clock) -> polars.DataFrame:
    """The frame of some columns, or of the CSV of `--forecasts`."""
    import polars

    if isinstance(table, str):
        numbers = dict.fromkeys(_NUMBER_COLUMNS, polars.Float64)
        types = {**numbers, **dict.fromkeys(_TEXT_COLUMNS, polars.String), "breach": polars.Int8}
        frame = polars.read_csv(table.encode(), schema_overrides=types).with_columns(
            polars.col("breach").cast(polars.Boolean),
            polars.col("symbol").str.replace(_FORMULA_GUARD, "$1"),
        )
    else:
        frame = polars.DataFrame(dict(table), strict=False)
    names = [name for name in _TIME_COLUMNS if frame.schema.get(name) == polars.String]
    return frame.with_columns(_polars_times(frame[name], clock) for name in names)


def _polars_times(texts: polars.Series, clock: Clock) -> polars.Series:
    import polars

    is_row = texts.str.contains(r"^\d+$")
    if is_row.any():
        return texts.cast(polars.Int64) if is_row.all() else texts
    is_date = texts.str.contains(_DATE)
    # Polars knows zones only by name.
    named = clock.zone if isinstance(clock.zone, str) else getattr(clock.zone, "key", None)
    named = named or getattr(clock.zone, "zone", None)
    if is_date.all() and not (clock.has_zoned_dates and named):
        return texts.str.to_date()
    unit: Any = "ns" if texts.str.contains(r"\.\d{7}").any() else "us"
    readings = texts.str.replace(_OFFSET, "").str.replace(_DATE, "${0}T00:00:00")
    naive = readings.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit=unit)
    if clock.is_naive:
        return naive
    zone = named or "UTC"
    moments = texts.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", time_unit=unit, strict=False)
    midnights = naive.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return midnights.zip_with(is_date.fill_null(True), moments.dt.convert_time_zone(zone))
