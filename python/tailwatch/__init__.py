"""Value at risk (VaR) and expected shortfall (ES), from the engine of the `tailwatch` command.

`forecast`, `backtest`, `validate` and `tail` are the commands of those names. They take pandas,
Polars or NumPy data, or the path of a file. `Engine` takes ticks as they come.

VaR and ES are positive losses: in the unit of the returns for a series, and in money for a book.
"""

from ._commands import backtest, forecast, tail, validate
from ._engine import Engine
from ._errors import GateFailedError, TailwatchError, TailwatchWarning, TickRejectedError
from ._native import VERSION as _VERSION
from ._results import CommandResult, Result

__version__: str = _VERSION

__all__ = [
    "CommandResult",
    "Engine",
    "GateFailedError",
    "Result",
    "TailwatchError",
    "TailwatchWarning",
    "TickRejectedError",
    "backtest",
    "forecast",
    "tail",
    "validate",
]
