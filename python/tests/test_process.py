"""Threads, signals, forks, and the wheel's command."""

import os
import re
import signal
import subprocess
import sys
import sysconfig
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import tailwatch

COMMAND = Path(sysconfig.get_path("scripts")) / "tailwatch"
ROOT = Path(__file__).parents[2]

# Each call would take many minutes. A thread can send the signal only if the lock is released, and
# sends it once the call's own threads exist.
INTERRUPTED = """
import os, random, signal, threading, time, tailwatch
signal.signal(signal.SIGINT, signal.default_int_handler)
random.seed(1)
returns = [random.gauss(0, 0.01) for _ in range(60_000)]
threads = lambda: len(os.listdir("/proc/self/task"))
def interrupt():
    while threads() < 4:
        time.sleep(0.01)
    time.sleep(0.3)
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=interrupt, daemon=True).start()
try:
    tailwatch.{call}
except KeyboardInterrupt:
    while threads() > 1:
        time.sleep(0.01)
    print(tailwatch.forecast(returns[:300], kind="return").to_dict()["series"][0]["state"])
"""

FORKED = """
import os, tailwatch
def work():
    prices = [100.0 + day % 7 for day in range(300)]
    engine = tailwatch.Engine({"A": prices, "B": prices}, model="ewma-normal", time_column="none")
    return tailwatch.Engine.from_bytes(engine.to_bytes()).risk().to_dict()
expected = work()
if os.fork() == 0:
    os._exit(work() != expected)
print(os.wait()[1])
"""


def python(code):
    words = [sys.executable, "-c", code]
    return subprocess.run(words, capture_output=True, text=True, timeout=120, check=False)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
@pytest.mark.parametrize(
    "call",
    [
        "backtest(returns, kind='return', model='aparch-skew-t', window=5000, report='r.html')",
        "Engine(returns, kind='return', model='aparch-gpd', window=5000)",
        "tail(returns[:5000], kind='return', tail_size=1000, resamples=100_000, report='r.html')",
    ],
)
def test_ctrl_c_ends_the_call_and_its_threads(call):
    outcome = python(INTERRUPTED.format(call=call))
    assert (outcome.stdout, outcome.stderr) == ("ready\n", "")
    assert not os.path.exists("r.html")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_forked_child_can_work():
    assert python(FORKED).stdout == "0\n"


@pytest.mark.filterwarnings("ignore::tailwatch.TailwatchWarning")
def test_calls_from_several_threads_keep_their_results_apart(prices):
    prices.iloc[300:, 0] *= 2
    series = [prices[name] for name in prices] * 3

    def backtest(one):
        return tailwatch.backtest(one, model="ewma-gpd").to_dict()

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(backtest, series))
    assert results == list(map(backtest, series[:3])) * 3
    assert ["warnings" in it for it in results] == [True, False, False] * 3


def test_the_wheels_command_is_the_binary(wti, run):
    wti.to_csv("wti.csv")
    for arguments, status in [
        (["forecast", "wti.csv", "--model=garch-gpd", "--json", "--report=r.html"], 0),
        (["forecast", "wti.csv", "--model=ewma-t", "--var-limit=0.001", "--fail-on=limit"], 1),
        (["forecast", "absent.csv"], 2),
        (["--version"], 0),
    ]:
        expected = run(*arguments)
        report = Path("r.html").read_text()
        own = subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=False)
        assert (own.returncode, own.stdout, own.stderr) == (
            status,
            expected.stdout,
            expected.stderr,
        )
        assert Path("r.html").read_text() == report
    assert expected.stdout == f"tailwatch {tailwatch.__version__}\n"


def test_the_wheels_daemon_serves_and_stops_on_ctrl_c(wti):
    wti.to_csv("wti.csv")
    words = [COMMAND, "run", "--listen=127.0.0.1:0", "--history=wti.csv", "--model=ewma-gpd"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            found = (re.search(r"http://127\.0\.0\.1:\d+", line) for line in daemon.stderr)
            address = next(filter(None, found))[0]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(f"{address}/healthz", timeout=60) as answer:
                assert answer.status == 200
            daemon.send_signal(signal.SIGINT)
            assert daemon.wait(60) == 0
        finally:
            daemon.kill()


@pytest.mark.filterwarnings("ignore::tailwatch.TailwatchWarning")
def test_the_manuals_examples_run():
    os.symlink(ROOT / "examples", "examples")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    names = {}
    for block in blocks:
        exec(block, names)
    assert names["engine"].portfolio("crude")["state"] == "ready"
