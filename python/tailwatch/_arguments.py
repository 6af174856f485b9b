"""A call's data and keywords, as a command line.

Tables go through temporary files, so the one reader of the commands reads them too.
"""

import datetime
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ._cells import date_of_midnight, is_from, is_time, plain
from ._errors import TailwatchError
from ._positions import positions_table
from ._prices import Source, path_of
from ._tables import Table, table_of


@dataclass(frozen=True)
class CommandLine:
    """The words after the command's name."""

    arguments: list[str]
    hidden_prefix: str
    """What the paths of the temporary files start with."""


@contextmanager
def command_line(
    sources: Mapping[str, Source], keywords: Mapping[str, Any]
) -> Iterator[CommandLine]:
    """The command line for some sources and keywords. Its files exist until the block ends."""
    options = _reading_defaults(sources, keywords)
    options.update((name, value) for name, value in keywords.items() if value is not None)
    with tempfile.TemporaryDirectory(prefix="tailwatch", ignore_cleanup_errors=True) as folder:

        def path(name: str, source: Source) -> str:
            if isinstance(source, str):
                return source
            if not any(column.cells for column in source.all_columns):
                raise TailwatchError(f"{name} is empty")
            source.write(os.path.join(folder, name))
            return os.path.join(folder, name)

        for name, convert in (("positions", positions_table), ("instruments", _instruments_table)):
            if name in options:
                options[name] = path(name, path_of(options[name]) or convert(options[name]))
        flags = [_flag(name, value) for name, value in options.items()]
        paths = [path(name, source) for name, source in sources.items()]
        yield CommandLine([*flags, "--", *paths], folder + os.sep)


def _reading_defaults(sources: Mapping[str, Source], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """What is known of tables in memory, and so is not guessed or taken from a configuration."""
    tables = [source for source in sources.values() if isinstance(source, Table)]
    if not tables or len(tables) < len(sources):
        return {}
    defaults: dict[str, Any] = {"header_line": 1}
    if all(any(level.name == "symbol" for level in table.index) for table in tables):
        defaults["symbol_column"] = "symbol"
    if all(it.is_series and {level.name for level in it.index} <= {"symbol"} for it in tables):
        defaults["time_column"] = "none"
    elif keywords.get("config") and all(table.times for table in tables):
        defaults["date_format"] = "ymd"
    return defaults


def _instruments_table(instruments: Any) -> Table:
    """The table of a frame, or of a dict from symbols to their descriptions."""
    if isinstance(instruments, Mapping) and all(
        isinstance(description, Mapping) for description in instruments.values()
    ):
        instruments = [
            {"symbol": symbol, **{key: _text(value) for key, value in fields.items()}}
            for symbol, fields in instruments.items()
        ]
    return table_of(instruments, index_name="symbol")


def _flag(name: str, value: Any) -> str:
    # `from` is a word of Python's, so its keyword is `from_`.
    return f"--{name.removesuffix('_').replace('_', '-')}={_text(value)}"


def _text(value: Any) -> str:
    """A keyword's value as the command's flag would have it."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.startswith("~")):
        return path_of(value) or ""
    if isinstance(value, datetime.timedelta):
        return _duration_text(value)
    if isinstance(value, bool) or is_from(value, "numpy", "bool_"):
        return str(value).lower()
    if is_time(value):
        time = str(plain(value))
        return date_of_midnight(time) or time
    is_by_key = is_from(value, "pandas", "Series") and value.index.dtype.kind == "M"
    if isinstance(value, Mapping) or is_by_key:
        return ",".join(f"{_text(key)}={_text(item)}" for key, item in value.items())
    if isinstance(value, Iterable) and not isinstance(value, str):
        return ",".join(map(_text, value))
    return "" if value is None else str(value)


def _duration_text(duration: datetime.timedelta) -> str:
    milliseconds = duration / datetime.timedelta(milliseconds=1)
    for unit, length in (("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1000)):
        if milliseconds % length == 0:
            return f"{milliseconds / length:.0f}{unit}"
    return f"{milliseconds:g}ms"
