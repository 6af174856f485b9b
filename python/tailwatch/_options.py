"""The commands' flags as keywords, for type checkers and editors.

A keyword is its flag with `_` for `-`. `tailwatch help COMMAND` says what each means. The command
checks the values, so nothing here is used when the program runs.
"""

import datetime
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

Data: TypeAlias = Any
"""A pandas or Polars frame or series, a NumPy array, a dict, a list, or a path."""
Path: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Iterable[str]
Columns: TypeAlias = str | int | Iterable[str | int]
Numbers: TypeAlias = float | str | Iterable[float]
Duration: TypeAlias = str | datetime.timedelta
Zone: TypeAlias = str | datetime.tzinfo
Bound: TypeAlias = int | str | datetime.date
ByDate: TypeAlias = Names | Mapping[Any, float]
ByName: TypeAlias = Names | Mapping[str, str | int]


class ReadOptions(TypedDict, total=False):
    """How a table or a file is read."""

    config: Path | None
    date_format: str | None
    file_timezone: Zone | None
    time_column: Columns | None
    symbol_column: str | int | None
    symbol: str | None
    decimal: str | None
    separator: str | None
    encoding: str | None
    header_line: int | None
    sheet: str | None


class SeriesOptions(ReadOptions, total=False):
    """How a series' numbers become periods, and how their volatility is fitted."""

    value_column: Columns | None
    kind: Literal["price", "return", "loss"] | None
    percent: bool | None
    confidence: Numbers | None
    window: int | None
    tail_size: int | str | None
    mean: str | None
    likelihood: str | None
    ewma_lambda: float | None
    returns: Literal["simple", "log", "absolute"] | None
    side: Literal["long", "short"] | None
    bar: Duration | None
    calendar: str | None
    timezone: Zone | None
    hours: str | None
    days: str | None
    holidays: Names | Iterable[datetime.date] | None
    splits: ByDate | None
    dividends: ByDate | None
    hold_jumps: bool | None


class EngineOptions(SeriesOptions, total=False):
    """The model and the books."""

    model: Names | None
    members: Names | None
    min_history: int | None
    refit_every: int | None
    pooled_coefficients: Path | None
    horizon: int | None
    time_of_day: bool | None
    jump_sigmas: float | None
    grace: Duration | None
    future_tolerance: Duration | None
    stale_after: Duration | None
    near_var: float | None
    var_limit: float | None
    es_limit: float | None
    positions: Data
    instruments: Data
    currency: str | None
    position_columns: ByName | None
    position_fx: ByName | None
    skip_positions: Names | None
    portfolio_value: float | None
    position_header_line: int | None
    position_sheet: str | None


class ForecastOptions(EngineOptions, total=False):
    """The keywords of `forecast`."""

    threads: int | None
    interval: float | None
    to: Bound | None
    explain: str | datetime.date | None
    report: Path | None
    fail_on: Literal["limit"] | None


class JudgingOptions(TypedDict, total=False):
    """Which forecasts are judged, and what is done with the verdict."""

    from_: Bound | None
    to: Bound | None
    report: Path | None
    fail_on: str | None


class BacktestOptions(EngineOptions, JudgingOptions, total=False):
    """The keywords of `backtest`."""

    threads: int | None
    forecasts: Path | None


class ValidateOptions(ReadOptions, JudgingOptions, total=False):
    """The keywords of `validate`."""

    confidence: float | None
    pnl_column: Columns | None
    loss_column: Columns | None
    var_column: Columns | None
    es_column: Columns | None
    var_scale: float | None


class TailOptions(SeriesOptions, total=False):
    """The keywords of `tail`."""

    threshold: float | None
    report: Path | None
    return_period: Numbers | None
    deductible: Numbers | None
    layer: Names | None
    maximum_of: int | None
    rho: float | None
    prior: Numbers | None
    block_size: int | None
    interval: float | None
    seed: int | None
    resamples: int | None
    filter: str | None
