"""The command's errors and warnings, as Python's."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from . import _native

if TYPE_CHECKING:
    from ._results import CommandResult

WARNING_PREFIX = "warning: "


class TailwatchError(ValueError):
    """Input or options that cannot be used. The message is the command's."""


class GateFailedError(TailwatchError):
    """The outcome that `fail_on` names has come about, so the command would exit with status 1."""

    result: CommandResult
    """The result, which is complete."""


class TickRejectedError(TailwatchError):
    """A tick that the engine has left out."""

    reason: str
    """The reason's name in the daemon's API, such as `late`, `duplicate` or `outside_hours`."""


class TailwatchWarning(UserWarning):
    """Something doubtful in the input, of which the command would warn on standard error."""


def warn(message: str) -> None:
    """Issues a warning in the name of the nearest code outside this package."""
    own_files = (os.path.dirname(__file__) + os.sep, contextmanager.__code__.co_filename)
    level = 1
    frame = inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(own_files):
        frame = frame.f_back
        level += 1
    warnings.warn(message, TailwatchWarning, stacklevel=level)


def warn_of(messages: Iterable[str]) -> None:
    """Issues the warnings among the lines of a command's standard error."""
    for line in messages:
        if line.startswith(WARNING_PREFIX):
            warn(line.removeprefix(WARNING_PREFIX))


@contextmanager
def translated() -> Iterator[None]:
    """Turns a failure of the native module into the warnings that came first, and an error."""
    try:
        yield
    except _native.CommandError as failure:
        error, messages = failure.args
        warn_of(messages)
        raise TailwatchError(error) from None
