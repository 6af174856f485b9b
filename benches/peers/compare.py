"""Times GARCH and GPD refits on the same windows in tailwatch and its peers. Started by ./run."""

import csv
import shutil
import subprocess
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import numpy as np
import tsecon
from arch import arch_model
from scipy.stats import genpareto

WINDOW, TAIL, LEVEL = 1000, 100, 0.99
# The peers would take minutes over the whole file, so they get runs of days from all over it.
RUNS, DAYS_IN_A_RUN = 20, 25


def arch_filter(window, last):
    """Next period's volatility and the residuals, with where to start the next fit."""
    model = arch_model(window, mean="Zero", rescale=False)
    fit = model.fit(disp="off", starting_values=last, backcast=np.mean(window**2), show_warning=False)
    omega, alpha, beta = parameters = np.asarray(fit.params)
    variance = omega + alpha * window[-1] ** 2 + beta * fit.conditional_volatility[-1] ** 2
    return np.sqrt(variance), fit.std_resid, parameters


def tsecon_filter(window, _):
    fit = tsecon.garch_fit(window, forecast_horizon=1)
    return np.sqrt(fit["variance_forecast"][0]), np.asarray(fit["std_residuals"]), None


def scipy_tail(losses, threshold, last):
    """The residuals' VaR, with where to start the next fit."""
    start = last or (0.1, 0.6)
    shape, _, scale = genpareto.fit(losses[losses > threshold] - threshold, start[0], floc=0, scale=start[1])
    return threshold + genpareto.isf((1 - LEVEL) * WINDOW / TAIL, shape, scale=scale), (shape, scale)


def tsecon_tail(losses, threshold, _):
    return tsecon.gpd_fit(losses, threshold=threshold, p_tail=[LEVEL])["var"][0], None


def run_peers(fit_filter, fit_tail, percents, runs):
    """Seconds for a refit of each part, and each day's VaR. A run's first, cold fit is not timed."""
    seconds, forecasts = [], {}
    for days in runs:
        last_filter = last_tail = None
        for day in days:
            started = time.perf_counter()
            volatility, residuals, last_filter = fit_filter(percents[day - WINDOW : day], last_filter)
            between = time.perf_counter()
            threshold = -np.partition(residuals, TAIL)[TAIL]
            quantile, last_tail = fit_tail(-residuals, threshold, last_tail)
            if day != days[0]:
                seconds.append((between - started, time.perf_counter() - between))
            forecasts[day] = volatility * quantile / 100
    return np.mean(seconds, axis=0), forecasts


def timed(binary, *arguments, repeats=5):
    """The median time of the whole process, and what it printed."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        output = subprocess.run([binary, "backtest", *map(str, arguments)], check=True, capture_output=True).stdout
        seconds.append(time.perf_counter() - started)
    return np.median(seconds), output


def compare(binary, prices, returns, scratch):
    exported, options = scratch / "forecasts.csv", [prices, "--threads", 1, "--min-history", WINDOW]
    timed(binary, *options, "--model", "garch-gpd", "--confidence", LEVEL, "--forecasts", exported, repeats=1)
    ours = [float(row["var"]) for row in csv.DictReader(exported.open())]
    assert len(ours) == len(returns) - WINDOW, "every day must have a forecast; give a file without pegs"
    starts = np.linspace(WINDOW, len(returns) - DAYS_IN_A_RUN, RUNS).astype(int)
    runs = [range(start, start + DAYS_IN_A_RUN) for start in starts]

    print("\n| Peer | GARCH ms | GPD ms | VaR differs by, median | 95th percentile |\n|---|--:|--:|--:|--:|")
    fastest = np.array([np.inf, np.inf])
    for name, parts in [("arch and SciPy", (arch_filter, scipy_tail)), ("tsecon", (tsecon_filter, tsecon_tail))]:
        seconds, theirs = run_peers(*parts, 100 * returns, runs)
        gaps = [abs(var / ours[day - WINDOW] - 1) for day, var in theirs.items()]
        median, high = np.percentile(gaps, [50, 95])
        print(f"| {name} | {1e3 * seconds[0]:.2f} | {1e3 * seconds[1]:.2f} | {median:.4%} | {high:.3%} |")
        # tsecon starts its recursion from another variance, which moves a fit a little.
        assert median < 0.005 and high < 0.05, f"{name} and tailwatch disagree"
        fastest = np.minimum(fastest, seconds)

    print("\n| Model | µs a refit | Times the fastest peers |\n|---|--:|--:|")
    for model in ["garch-gpd", "blend"]:
        each = timed(binary, *options, "--model", model)[0] / len(ours)
        print(f"| {model} | {1e6 * each:.1f} | {fastest.sum() / each:,.0f} |")


def scaling(binary, prices, returns, scratch):
    for copies in [2, 20]:
        (scratch / str(copies)).mkdir()
        for number in range(copies):
            shutil.copy(prices, scratch / str(copies) / f"s{number}.csv")
    for copies in [1, 10]:
        np.savetxt(scratch / f"rows{copies}.csv", np.tile(returns, copies), header="return", comments="")
    run = lambda name, threads=1: timed(binary, scratch / name, "--model", "garch-gpd", "--json", "--threads", threads)
    (single, output), (double, other) = run("20"), run("20", 2)
    assert output == other, "the output depends on the threads"
    print(f"\n20 series on two threads: {single / double:.2f} times as fast, with the same output")
    print(f"Ten times the series: {single / run('2')[0]:.1f} times as long")
    print(f"Ten times the rows: {run('rows10.csv')[0] / run('rows1.csv')[0]:.1f} times as long")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    binary, prices, scratch = map(Path, sys.argv[1:])
    closes = np.loadtxt(prices, delimiter=",", skiprows=1, usecols=1)
    returns = closes[1:] / closes[:-1] - 1
    print(", ".join(f"{name} {version(name)}" for name in ["arch", "scipy", "tsecon"]), f"on {len(returns):,} returns")
    compare(binary, prices, returns, scratch)
    scaling(binary, prices, returns, scratch)
