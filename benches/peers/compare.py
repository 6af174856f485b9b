"""Times GARCH and GPD refits on the same windows in tailwatch and its peers. Started by ./run."""

import csv
import shutil
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

import numpy as np
import tsecon
from arch import arch_model
from scipy.stats import genpareto

WINDOW, TAIL, LEVEL = 1000, 100, 0.99
MODELS = ["garch-gpd", "blend"]
# The peers would take minutes over the whole file, so they get runs of days from all over it.
RUNS, DAYS_IN_A_RUN = 20, 25


def arch_filter(window, last):
    """Next period's volatility and the residuals, with where to start the next fit."""
    model = arch_model(window, mean="Zero", rescale=False)
    fit = model.fit(
        disp="off", starting_values=last, backcast=np.mean(window**2), show_warning=False
    )
    omega, alpha, beta = parameters = np.asarray(fit.params)
    variance = omega + alpha * window[-1] ** 2 + beta * fit.conditional_volatility[-1] ** 2
    return np.sqrt(variance), fit.std_resid, parameters


def tsecon_filter(window, _):
    fit = tsecon.garch_fit(window, forecast_horizon=1)
    return np.sqrt(fit["variance_forecast"][0]), np.asarray(fit["std_residuals"]), None


def scipy_tail(losses, threshold, last):
    """The residuals' VaR, with where to start the next fit."""
    start = last or (0.1, 0.6)
    shape, _, scale = genpareto.fit(
        losses[losses > threshold] - threshold, start[0], floc=0, scale=start[1]
    )
    return threshold + genpareto.isf((1 - LEVEL) * WINDOW / TAIL, shape, scale=scale), (
        shape,
        scale,
    )


def tsecon_tail(losses, threshold, _):
    return tsecon.gpd_fit(losses, threshold=threshold, p_tail=[LEVEL])["var"][0], None


PEERS = {"arch and SciPy": (arch_filter, scipy_tail), "tsecon": (tsecon_filter, tsecon_tail)}


def run_peer(fit_filter, fit_tail, percents, days, forecasts):
    """Seconds for a refit of each part. It notes each day's VaR. The cold first fit is untimed."""
    seconds, last_filter, last_tail = [], None, None
    for day in days:
        started = time.perf_counter()
        volatility, residuals, last_filter = fit_filter(percents[day - WINDOW : day], last_filter)
        between = time.perf_counter()
        threshold = -np.partition(residuals, TAIL)[TAIL]
        quantile, last_tail = fit_tail(-residuals, threshold, last_tail)
        seconds.append((between - started, time.perf_counter() - between))
        forecasts[day] = volatility * quantile / 100
    return np.mean(seconds[1:], axis=0)


def timed(binary, *arguments):
    """The time of the whole process, and what it printed."""
    started = time.perf_counter()
    output = subprocess.run(
        [binary, "backtest", *map(str, arguments)], check=True, capture_output=True
    ).stdout
    return time.perf_counter() - started, output


def compare(binary, prices, returns, scratch):
    exported, options = scratch / "forecasts.csv", [prices, "--threads", 1, "--min-history", WINDOW]
    timed(binary, *options, "--model", "garch-gpd", "--confidence", LEVEL, "--forecasts", exported)
    ours = [float(row["var"]) for row in csv.DictReader(exported.open())]
    assert len(ours) == len(returns) - WINDOW, (
        "every day must have a forecast; give a file without pegs"
    )

    # All take turns, since a shared machine's speed drifts.
    seconds, forecasts = defaultdict(list), defaultdict(dict)
    for start in np.linspace(WINDOW, len(returns) - DAYS_IN_A_RUN, RUNS).astype(int):
        days = range(start, start + DAYS_IN_A_RUN)
        for (name, parts), model in zip(PEERS.items(), MODELS, strict=True):
            seconds[name].append(run_peer(*parts, 100 * returns, days, forecasts[name]))
            seconds[model].append(timed(binary, *options, "--model", model)[0] / len(ours))
    each = {name: np.mean(own, axis=0) for name, own in seconds.items()}

    print("\n| Peer | GARCH ms | GPD ms | VaR differs by, median | 95th percentile |")
    print("|---|--:|--:|--:|--:|")
    for name in PEERS:
        gaps = [abs(var / ours[day - WINDOW] - 1) for day, var in forecasts[name].items()]
        median, high = np.percentile(gaps, [50, 95])
        garch, gpd = 1e3 * each[name]
        print(f"| {name} | {garch:.2f} | {gpd:.2f} | {median:.4%} | {high:.3%} |")
        # tsecon starts its recursion from another variance, which moves a fit a little.
        assert median < 0.005 and high < 0.05, f"{name} and tailwatch disagree"
    fastest = np.min([each[name] for name in PEERS], axis=0).sum()
    print("\n| Model | µs a refit | Times the fastest peers |\n|---|--:|--:|")
    for model in MODELS:
        print(f"| {model} | {1e6 * each[model]:.1f} | {fastest / each[model]:,.0f} |")


def scaling(binary, prices, returns, scratch):
    for copies in [2, 20]:
        (scratch / str(copies)).mkdir()
        for number in range(copies):
            shutil.copy(prices, scratch / str(copies) / f"s{number}.csv")
    for copies in [1, 10]:
        np.savetxt(
            scratch / f"rows{copies}.csv", np.tile(returns, copies), header="return", comments=""
        )

    def run(name, threads):
        return timed(binary, scratch / name, "--model", "garch-gpd", "--json", "--threads", threads)

    work = [("2", 1), ("20", 1), ("20", 2), ("rows1.csv", 1), ("rows10.csv", 1)]
    rounds = [[run(*own) for own in work] for _ in range(9)]
    assert all(own[1][1] == own[2][1] for own in rounds), "the output depends on the threads"

    def ratio(upper, lower):
        return np.median([own[upper][0] / own[lower][0] for own in rounds])

    print(f"\n20 series on two threads: {ratio(1, 2):.2f} times as fast, with the same output")
    print(f"Ten times the series: {ratio(1, 0):.1f} times as long")
    print(f"Ten times the rows: {ratio(4, 3):.1f} times as long")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    binary, prices, scratch = map(Path, sys.argv[1:])
    closes = np.loadtxt(prices, delimiter=",", skiprows=1, usecols=1)
    returns = closes[1:] / closes[:-1] - 1
    print(
        ", ".join(f"{name} {version(name)}" for name in ["arch", "scipy", "tsecon"]),
        f"on {len(returns):,} returns",
    )
    compare(binary, prices, returns, scratch)
    scaling(binary, prices, returns, scratch)
