"""Timing and peak memory."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

# On a busy machine only processor time means anything. Set OPENBLAS_NUM_THREADS=1 with it.
CLOCK = time.process_time if os.environ.get("KOFM_BENCHMARK_CLOCK") == "processor" else time.perf_counter


def seconds(function, repeats=3):
    """Return the shortest time of some calls."""
    times = []
    for _ in range(repeats):
        started = CLOCK()
        function()
        times.append(CLOCK() - started)
    return min(times)


def in_process(code):
    """Run code in a fresh interpreter; return its output and its peak resident memory in GB (Linux and macOS)."""
    code += f"\nfrom {__name__} import peak_memory; print(peak_memory())"
    *lines, peak = subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()
    return "\n".join(lines), float(peak)


def peak_memory():
    if sys.platform == "linux":  # there, getrusage would count what the parent process held
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def show(what, value, target, detail=""):
    print(f"  {what}: {value:.2f} (target: {target}) {detail}", flush=True)
