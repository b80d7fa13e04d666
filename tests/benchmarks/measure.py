"""Timing and peak memory."""

import os
import subprocess
import sys
import time


def seconds(function, repeats=3):
    """Return the shortest time of some calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def in_process(code):
    """Run code in a fresh interpreter; return its output and its peak resident memory in GB (Linux and macOS)."""
    child = subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return output, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def show(what, value, target, detail=""):
    print(f"  {what}: {value:.2f} (target: {target}) {detail}", flush=True)
