"""Data, and the command that results are held against."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

WTI = Path(__file__).parents[2] / "examples" / "data" / "wti.csv"


@pytest.fixture
def run():
    """Runs the binary that TAILWATCH_COMMAND names, or else the wheel's command."""
    program = os.environ.get("TAILWATCH_COMMAND") or shutil.which("tailwatch")

    def run(*arguments):
        words = [program, *map(str, arguments)]
        return subprocess.run(words, capture_output=True, text=True, timeout=120, check=False)

    return run


@pytest.fixture
def printed(run):
    """The JSON that the command prints."""

    def printed(*arguments):
        outcome = run(*arguments, "--json")
        assert outcome.returncode == 0, outcome.stderr
        return json.loads(outcome.stdout)

    return printed


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def wti():
    """The last 400 closes of crude oil."""
    return pd.read_csv(WTI, index_col="date", parse_dates=True)["close"].tail(400).rename("wti")


@pytest.fixture
def prices():
    """Three series whose prices use every bit of a double."""
    returns = np.random.default_rng(1).standard_t(5, (330, 3)) * 0.008
    days = pd.bdate_range("2022-01-03", periods=len(returns), name="date")
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), days, ["AAA", "BBB", "CCC"])


@pytest.fixture
def minutes():
    """Two series every 20 minutes in New York, across the start of summer time."""
    returns = np.random.default_rng(2).standard_normal((1200, 2)) * 0.001
    start = "2024-02-26 00:07:00.000000123"
    times = pd.date_range(start, periods=len(returns), freq="20min", tz="America/New_York")
    return pd.DataFrame(100 * np.cumprod(1 + returns, axis=0), times.rename("time"), ["AAA", "BBB"])
