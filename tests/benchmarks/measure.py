"""Timing and peak memory."""

import re
import subprocess
import sys
import time
from pathlib import Path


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
