"""What the commands and the engine give."""

from __future__ import annotations

import html
import json
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import TailwatchError, translated
from ._frames import Clock, pandas_frame, polars_frame
from ._rows import Tables

if TYPE_CHECKING:
    import pandas
    import polars


class Result:
    """Figures, as the command's JSON and as tables."""

    def __init__(self, printed: str, tables: Tables, clock: Clock) -> None:
        """Keeps some JSON. Results are made by this package alone."""
        self._printed = printed
        self._tables = tables
        self._clock = clock

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`, to the last bit. Each call makes a new copy."""
        printed: dict[str, Any] = json.loads(self._printed)
        return printed

    @property
    def tables(self) -> tuple[str, ...]:
        """The names that `to_pandas` and `to_polars` take. The first is their default."""
        return tuple(self._tables)

    def to_pandas(self, table: str | None = None) -> pandas.DataFrame:
        """One of the `tables`, as a pandas frame. A figure that is not known is NaN."""
        return pandas_frame(self._table(table), self._clock)

    def to_polars(self, table: str | None = None) -> polars.DataFrame:
        """One of the `tables`, as a Polars frame. A figure that is not known is null."""
        return polars_frame(self._table(table), self._clock)

    def __repr__(self) -> str:
        """Names the tables."""
        return f"<tailwatch.Result with the tables {', '.join(self.tables)}>"

    def _table(self, name: str | None) -> dict[str, list[Any]] | str:
        """A table's columns, or its CSV."""
        shape = self._tables.get(name or self.tables[0])
        if shape is None:
            raise TailwatchError(f"there is no table {name}; choose from {', '.join(self.tables)}")
        if shape.rows is None:
            return self._forecasts()
        rows = list(shape.rows(self.to_dict()))
        names = dict.fromkeys([*shape.columns.split(), *(name for row in rows for name in row)])
        return {name: [row.get(name) for row in rows] for name in names}

    def _forecasts(self) -> str:
        raise NotImplementedError


class CommandResult(Result):
    """A command's figures. It prints as the command's tables, and a notebook shows its report."""

    def __init__(self, answer: _native.Answer, tables: Tables, clock: Clock) -> None:
        """Keeps a command's answer. Results are made by this package alone."""
        super().__init__(answer.json, tables, clock)
        self._answer: _native.Answer | None = answer
        self._text = answer.text
        self._report: str | None = None
        self._csv: str | None = None

    @property
    def warnings(self) -> list[str]:
        """Every warning about the input, also those that were too many to be issued."""
        return list(self.to_dict().get("warnings", []))

    def to_html(self) -> str:
        """The page that `--report` writes. It is made when first asked for, and opens offline."""
        if self._report is None:
            with translated():
                self._report = self._live_answer().report()
        return self._report

    def __repr__(self) -> str:
        """What the command prints without `--json`."""
        return self._text

    def _repr_html_(self) -> str | None:
        if self._answer is None and self._report is None:
            return None
        # A frame of its own keeps the report's scripts and styles from the notebook's. Without the
        # base, a link within the report would lead to the notebook's address.
        page = self.to_html().replace("<head>", '<head><base href="about:srcdoc">', 1)
        return (
            '<iframe title="tailwatch report" style="width: 100%; height: 800px; border: 0" '
            f'sandbox="allow-scripts" srcdoc="{html.escape(page)}"></iframe>'
        )

    def __getstate__(self) -> dict[str, Any]:
        """Keeps every table, so that a pool of processes can hand results back."""
        if "forecasts" in self._tables:
            self._forecasts()
        return {**self.__dict__, "_answer": None}

    def _forecasts(self) -> str:
        if self._csv is None:
            with translated():
                self._csv = self._live_answer().forecasts()
        return self._csv

    def _live_answer(self) -> _native.Answer:
        if self._answer is None:
            raise TailwatchError("a pickled result has a report only if `to_html` was called first")
        return self._answer
