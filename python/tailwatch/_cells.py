"""Python's, NumPy's and pandas' single values, as the plain ones of JSON."""

import datetime
import decimal
import math
import numbers
import sys
from typing import Any, TypeAlias

Cell: TypeAlias = str | int | float | None


def is_from(value: object, library: str, *classes: str) -> bool:
    """Whether a value is of one of a library's classes. The library is not imported for this."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, it) for it in classes))


def is_time(value: object) -> bool:
    """Whether a value is a date or a moment."""
    return (
        isinstance(value, datetime.date)
        or is_from(value, "numpy", "datetime64")
        or is_from(value, "pandas", "Period")
    )


def plain(value: Any) -> Cell:
    """A value as text or a number, or None if it is missing. A time becomes ISO 8601."""
    if value is None or type(value) in (str, int):
        return value  # type: ignore[no-any-return]
    if isinstance(value, float):
        return _plain_number(float(value))
    pandas = sys.modules.get("pandas")
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if is_from(value, "pandas", "Period"):
        return plain(value.start_time)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if is_from(value, "numpy", "datetime64"):
        return None if str(value) == "NaT" else str(value)
    if isinstance(value, bool):
        return str(value).lower()
    if is_from(value, "numpy", "float32", "float16"):
        # By its shortest text, as from a Parquet file, so that 0.1 does not become 0.10000000149.
        return _plain_number(float(str(value)))
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | decimal.Decimal):
        return _plain_number(float(value))
    return str(value)


def _plain_number(number: float) -> Cell:
    if math.isfinite(number):
        return number
    return None if math.isnan(number) else str(number)


def date_of_midnight(time: str) -> str | None:
    """The date of an ISO 8601 time that is a date, or midnight on its own clock."""
    date, _, rest = time.partition("T")
    clock = rest.partition("+")[0].partition("-")[0]
    return None if clock.strip("0:.Z") else date
