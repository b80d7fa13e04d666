"""Helpers for the tests that run notebooks."""

import os
import subprocess
import sys
import time

import nbformat
from nbformat.v4 import new_code_cell, new_notebook

KOFM = [os.environ["KOFM_TEST_COMMAND"]] if "KOFM_TEST_COMMAND" in os.environ else [sys.executable, "-m", "kofm_apps"]


def kofm(*arguments, cwd=None):
    return subprocess.run([*KOFM, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, check=False)


def own_notebook(folder, code):
    cells = [new_code_cell("label = 'a'\nsize = 1", metadata={"tags": ["parameters"]}), new_code_cell(code)]
    nbformat.write(new_notebook(cells=cells), folder / "mine.ipynb")
    return folder / "mine.ipynb"


def snapshot(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)
