"""Run benchmarks: ``python -m tests.benchmarks [NAME ...]``. Each prints ratios to a baseline of the same run."""

import sys
from importlib import import_module
from pathlib import Path

names = sys.argv[1:] or sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
for name in names:
    print(f"\n{name}", flush=True)
    import_module(f"tests.benchmarks.bench_{name}").main()
