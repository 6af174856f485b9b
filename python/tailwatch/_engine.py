"""The streaming engine."""

from __future__ import annotations

import json
import os
import tempfile
import threading
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from . import _native
from ._arguments import command_line
from ._cells import date_of_midnight, is_time, plain
from ._commands import sources_of
from ._errors import TailwatchError, TickRejectedError, translated, warn, warn_of
from ._frames import Clock
from ._positions import positions_table
from ._results import Result
from ._rows import OF_FORECAST
from ._tables import table_of
from ._ticks import Tick, number_of, ticks_of

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import Data, EngineOptions, Path

Event: TypeAlias = dict[str, Any]


class Engine:
    """The daemon's engine: ticks and books go in, and forecasts and events come out.

    Each method that changes the engine returns a list of events. An event is a dict whose `"event"`
    is `"period"`, `"alert"`, `"rejected"` or `"warning"`. Events that no call has returned yet,
    such as the alert of a limit that is broken from the start, come with the next such call.

    The engine has no clock. A bar closes when a later tick comes, or on `close_periods`.
    """

    def __init__(self, history: Data = None, **options: Unpack[EngineOptions]) -> None:
        """Starts an engine, as `tailwatch run --history` does.

        Args:
            history: Past prices or returns to warm up from, as for `tailwatch.forecast`.
            **options: The flags that `run` shares with `forecast`, such as `model`, `bar`,
                `var_limit`, `positions` or `config`.
        """
        with command_line(sources_of(history, "history", options), options) as line, translated():
            native, messages = _native.Engine.start(line.arguments, line.hidden_prefix)
        self._adopt(native)
        warn_of(messages)

    def _adopt(self, native: _native.Engine) -> None:
        self._native = native
        self._waiting: list[Event] = []
        # A change and the taking of its events are one step, so that each thread gets its own.
        self._lock = threading.RLock()

    def push(
        self,
        symbol: str,
        time: Any,
        price: float | None = None,
        *,
        return_: float | None = None,
        high: float | None = None,
        low: float | None = None,
    ) -> list[Event]:
        """Takes one tick: a `price` with perhaps its candle's `high` and `low`, or a `return_`.

        `time` is a date, a datetime, ISO 8601 text or a Unix time. A datetime at midnight counts
        as its date, unless the symbol has intraday bars or its last tick had a time of day.

        Raises:
            TickRejectedError: The tick was left out, for example because it is late.
        """
        if (price is None) == (return_ is None):
            raise TypeError("give either a price or a return_")
        value = number_of(plain(return_ if price is None else price), "the tick")
        tick = Tick(
            str(symbol),
            str(plain(time)),
            float("nan") if value is None else value,
            is_return=price is None,
            high=number_of(plain(high), "high"),
            low=number_of(plain(low), "low"),
        )
        with self._lock:
            self._keep_events()
            earlier = len(self._waiting)
            self._push([tick], has_typed_times=is_time(time))
            self._keep_events()
            if self._waiting[earlier:] and self._waiting[earlier]["event"] == "rejected":
                rejected = self._waiting.pop(earlier)
                error = TickRejectedError(f"{symbol} at {tick.time}: {rejected['message']}")
                error.reason = rejected["reason"]
                raise error
            return self._take_events()

    def push_many(
        self,
        ticks: Data,
        *,
        symbol: str | None = None,
        kind: Literal["price", "return"] | None = None,
    ) -> list[Event]:
        """Takes a table of ticks, in the order of their times.

        A tick that is left out becomes a `"rejected"` event and a warning. After Ctrl-C the table
        may be pushed again, and the ticks that were taken are then rejected.

        Args:
            ticks: A long table of `time`, `symbol`, and `price` or `return`; or a wide table or a
                series, with times in its index and symbols as its names. NaN is no tick.
            symbol: The symbol of a table that names none, such as one of candles.
            kind: What the numbers are. They are prices unless their column is named `return`.
        """
        table = table_of(ticks)
        all_ticks = ticks_of(table, symbol, kind)
        with self._lock:
            self._push(all_ticks, has_typed_times=table.times is not None)
            self._keep_events()
            rejected = [event for event in self._waiting if event["event"] == "rejected"]
            for message, count in Counter(event["message"] for event in rejected).items():
                first = next(event for event in rejected if event["message"] == message)
                where = f"first {first['symbol']} at {first['time']}"
                warn(f"left out {count} of the ticks ({where}): {message}")
            return self._take_events()

    def _push(self, ticks: list[Tick], *, has_typed_times: bool) -> None:
        with translated():
            if has_typed_times:
                # pandas has no type for dates, and gives each as its midnight.
                timed = {tick.symbol for tick in ticks if not date_of_midnight(tick.time)}
                daily = set(filter(self._native.takes_dates, {it.symbol for it in ticks} - timed))
                for tick in ticks:
                    if tick.symbol in daily:
                        tick.time = tick.time.partition("T")[0]
            self._native.push(ticks)

    def close_periods(self) -> list[Event]:
        """Closes every open bar and book period, as at the end of a file.

        Ticks of later periods may follow. A tick of a bar that has closed is rejected as late.
        """
        with self._lock, translated():
            self._native.close_periods()
            return self._take_events()

    def set_portfolio(self, name: str, positions: Data = None, **keys: Any) -> list[Event]:
        """Makes a book or replaces its positions, as the daemon's `PUT /api/v1/portfolios` does.

        Args:
            name: The book's name.
            positions: A dict from symbols to quantities, or a table with the columns `symbol`
                and `quantity` or `value`, and any other field of that route's positions.
            **keys: That route's other keys, such as `var_limit`, `currency` or `includes`.
        """
        if positions is not None:
            keys["positions"] = _records(positions_table(positions).records())
        with self._lock, translated():
            self._native.set_portfolio(name, json.dumps(keys, default=plain))
            return self._take_events()

    def book_trades(self, name: str, trades: Data) -> list[Event]:
        """Adds trades to a book. A trade whose id was booked before is passed over.

        Args:
            name: The book's name.
            trades: A table or a list of dicts with `id`, `symbol`, `quantity` and `price`, or one
                such dict. A sale has a negative quantity.
        """
        is_single = isinstance(trades, Mapping) and isinstance(trades.get("symbol"), str)
        records = _records(table_of([trades] if is_single else trades, index_name="id").records())
        with self._lock, translated():
            self._native.book_trades(name, json.dumps({"trades": records}))
            return self._take_events()

    def remove_portfolio(self, name: str) -> list[Event]:
        """Removes a book. Its series stay."""
        with self._lock, translated():
            self._native.remove_portfolio(name)
            return self._take_events()

    def _keep_events(self) -> None:
        self._waiting += json.loads(self._native.take_events())

    def _take_events(self) -> list[Event]:
        self._keep_events()
        events = self._waiting
        self._waiting = []
        return events

    def forecast(self, symbol: str) -> dict[str, Any]:
        """One series' forecast, as one of the `series` in the JSON of `tailwatch forecast`."""
        with translated():
            return _found(self._native.forecast(symbol), f"there is no series {symbol}")

    def portfolio(self, name: str) -> dict[str, Any]:
        """One book's forecast, as one of the `portfolios` in the JSON of `tailwatch forecast`."""
        with translated():
            return _found(self._native.portfolio(name), f"there is no portfolio named {name}")

    def risk(self) -> Result:
        """The forecasts of every series and book, with the tables of `tailwatch.forecast`."""
        with translated():
            return Result(self._native.risk(), OF_FORECAST, Clock())

    def to_bytes(self) -> bytes:
        """The settings, series and books, in a format that every later release can restore."""
        with translated():
            return self._native.save()

    @classmethod
    def from_bytes(cls, saved: bytes) -> Engine:
        """The engine that `to_bytes` saved. It goes on as the saved one would have."""
        engine = cls.__new__(cls)
        engine.__setstate__({"saved": saved, "events": []})
        return engine

    def save(self, path: Path) -> None:
        """Writes `to_bytes` to a file. If that fails, an earlier file of that name stays whole."""
        saved = self.to_bytes()
        target = os.path.realpath(os.path.expanduser(path))
        with tempfile.TemporaryDirectory(prefix=".", dir=os.path.dirname(target)) as folder:
            with open(os.path.join(folder, "engine"), "wb") as file:
                file.write(saved)
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, target)

    @classmethod
    def restore(cls, path: Path) -> Engine:
        """The engine that `save` wrote to a file."""
        with open(os.path.expanduser(path), "rb") as file:
            saved = file.read()
        try:
            return cls.from_bytes(saved)
        except TailwatchError as error:
            raise TailwatchError(f"{os.fspath(path)}: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        """What `pickle` and `copy` keep: the stored format, and the events that wait."""
        with self._lock:
            self._keep_events()
            return {"saved": self.to_bytes(), "events": list(self._waiting)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Takes on what `__getstate__` gave."""
        with translated():
            self._adopt(_native.Engine.restore(bytes(state["saved"])))
        self._waiting = state["events"]


def _records(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rows with the names and types of the daemon's JSON."""
    lowered = [{name.lower(): cell for name, cell in row.items()} for row in rows]
    for row in lowered:
        for name in row.keys() & {"symbol", "id"}:
            row[name] = str(row[name])
        for name in row.keys() & {"expiry", "maturity"}:
            row[name] = date_of_midnight(str(row[name])) or row[name]
    return lowered


def _found(printed: str, otherwise: str) -> dict[str, Any]:
    found: dict[str, Any] | None = json.loads(printed)
    if found is None:
        raise TailwatchError(otherwise)
    return found
