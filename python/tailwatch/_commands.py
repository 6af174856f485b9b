"""The four commands."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _native, _rows
from ._arguments import command_line
from ._errors import WARNING_PREFIX, GateFailedError, TailwatchError, translated, warn_of
from ._frames import Clock
from ._prices import Source, path_of, price_sources
from ._results import CommandResult
from ._tables import UNNAMED, Table, table_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import BacktestOptions, Data, ForecastOptions, TailOptions, ValidateOptions


def forecast(prices: Data = None, **options: Unpack[ForecastOptions]) -> CommandResult:
    """Forecasts VaR and ES for the period after the prices end, as `tailwatch forecast` does.

    Args:
        prices: Prices or returns: a pandas or Polars series or frame, a NumPy array, a path, or a
            list or dict of those. It may be left out if `config` names a history.
        **options: The command's flags, such as `model="garch-gpd"`, `confidence=[0.99]`,
            `horizon=10` or `positions={"AAPL": 100}`.

    Returns:
        A result with the tables `risk`, `contributions`, `stress` and `limits`.

    Raises:
        TailwatchError: The input or an option cannot be used.
        GateFailedError: `fail_on="limit"` is given, and a limit is broken or cannot be checked.
    """
    return _run("forecast", sources_of(prices, "prices", options), options, _rows.OF_FORECAST)


def backtest(prices: Data = None, **options: Unpack[BacktestOptions]) -> CommandResult:
    """Forecasts each period from its past and judges the forecasts, as `tailwatch backtest` does.

    Args:
        prices: Prices or returns, as for `forecast`.
        **options: The command's flags, such as `model=["blend", "garch-gpd"]` or `from_=2020`.
            With `positions`, the books are tested and not the series.

    Returns:
        A result with the tables `summary`, `tests` and `forecasts`.

    Raises:
        TailwatchError: The input or an option cannot be used.
        GateFailedError: The outcome that `fail_on` names has come about.
    """
    return _run("backtest", sources_of(prices, "prices", options), options, _rows.OF_BACKTEST)


def validate(forecasts: Data, **options: Unpack[ValidateOptions]) -> CommandResult:
    """Judges VaR and ES forecasts that were made elsewhere, as `tailwatch validate` does.

    Args:
        forecasts: A table or a path, with the columns `loss` or `pnl`, `var`, and perhaps `es`.
            Each row's forecast is the one that was made before that row's outcome.
        **options: The command's flags, such as `confidence=0.99` or `var_column="Risk99"`.

    Returns:
        A result with the tables `summary` and `tests`.

    Raises:
        TailwatchError: The input or an option cannot be used.
        GateFailedError: The outcome that `fail_on` names has come about.
    """
    source = path_of(forecasts) or table_of(forecasts)
    return _run("validate", {"forecasts": source}, options, _rows.OF_VALIDATE)


def tail(sample: Data, **options: Unpack[TailOptions]) -> CommandResult:
    """Fits every estimator to one sample's tail, as `tailwatch tail` does.

    Args:
        sample: One series of losses, returns or prices. Say which with `kind`, unless the series'
            name does.
        **options: The command's flags, such as `kind="loss"`, `threshold=10` or `filter="garch"`.

    Returns:
        A result with the tables `fits` and `thresholds`.

    Raises:
        TailwatchError: The input or an option cannot be used.
    """
    sources = sources_of(sample, "sample", options)
    if len(sources) != 1:
        raise TailwatchError(f"tail studies one series, and the sample holds {len(sources)}")
    if options.get("kind") is None and any(map(_may_be_losses, sources.values())):
        raise TailwatchError(
            "the sample has no name and no times, and its numbers may be losses or prices; "
            'give kind="loss" or kind="price"'
        )
    return _run("tail", sources, options, _rows.OF_TAIL)


def _may_be_losses(source: Source) -> bool:
    if not isinstance(source, Table) or [it.name for it in source.columns] != [UNNAMED]:
        return False
    if any(level.name != "symbol" for level in source.index):
        return False
    return not any(isinstance(cell, int | float) and cell < 0 for cell in source.columns[0].cells)


def sources_of(prices: Any, name: str, options: Mapping[str, Any]) -> dict[str, Source]:
    """The sources in the argument `name`, which may be left out."""
    if prices is None:
        return {}
    names_columns = any(options.get(key) is not None for key in ("symbol_column", "value_column"))
    return price_sources(prices, name, may_rename=not names_columns)


def _run(
    command: str,
    sources: Mapping[str, Source],
    options: Mapping[str, Any],
    tables: _rows.Tables,
) -> CommandResult:
    if not sources and options.get("config") is None:
        raise TailwatchError("give prices, or a `config` that names a history")
    with command_line(sources, options) as line, translated():
        # Without --json, a command may spare itself the figures that its tables do not show.
        answer = _native.run([command, "--json", *line.arguments], line.hidden_prefix)
    warn_of(answer.messages)
    result = CommandResult(answer, tables, Clock.of(sources.values(), options))
    if answer.has_failed:
        faults = [line for line in answer.messages if not line.startswith(WARNING_PREFIX)]
        error = GateFailedError("\n".join(faults))
        error.result = result
        raise error
    return result
