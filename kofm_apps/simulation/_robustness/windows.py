"""Both tests on about a dozen rolling windows, and on as many expanding ones."""

from collections.abc import Mapping
from itertools import product

import pandas as pd
from matplotlib.figure import Figure

from kofm_apps._words import percent
from kofm_apps.exhibits.fragility_plots import TEST_NAMES, window_lines
from kofm_apps.exhibits.markup import markdown
from kofm_apps.exhibits.plots import panels
from kofm_apps.inference.windows import WindowScan

WINDOWS = 12


def window_schedule(periods: int, merged_rank: int) -> tuple[int, int]:
    """Choose a length and a step that give about a dozen windows. The length is 0 if the series is too short."""
    length = max(periods // 2, min(100, 3 * periods // 4))
    step = max(1, (periods - length) // WINDOWS)
    if length <= merged_rank + 10:
        return 0, step
    return length, step


def window_sentences(rolling: Mapping[str, WindowScan], expanding: Mapping[str, WindowScan]) -> str:
    """Count each series' rejections over the windows."""
    if not rolling:
        return "The series is too short to cut into windows."
    level = max(next(iter(rolling.values())).alpha)
    first = next(iter(rolling.values())).to_frame()
    lines = [
        f"There are {len(first)} rolling windows of {first['periods'].iloc[0]:,} periods, and as many that expand "
        f"from the first period. They overlap heavily. Of these {2 * len(first)}, at {percent(level)}:\n"
    ]
    for name in rolling:
        both = pd.concat([rolling[name].to_frame(), expanding[name].to_frame()])
        line = (
            f"- {markdown(name)}: the paper's rule rejects in {both[f'rule {level}'].sum()}, and the shift test in "
            f"{both[f'shift {level}'].sum()}."
        )
        if "informative" in both and not both["informative"].all():
            line += f" In {len(both[~both['informative']])}, the shift test cannot tell."
        lines.append(line)
    return "\n".join(lines)


def windows_figure(rolling: Mapping[str, WindowScan], expanding: Mapping[str, WindowScan]) -> Figure:
    """Draw the windows, with a row for each test, a column for each kind of window, and a line for each series."""
    level = max(next(iter(rolling.values())).alpha)
    figure, axes = panels(4, height=2.2, sharex=True, sharey="row")
    for ax, (test, scans) in zip(axes, product(TEST_NAMES, (rolling, expanding)), strict=True):
        window_lines({name: scan.to_frame() for name, scan in scans.items()}, test, level, ax)
        ax.set_title(f"{TEST_NAMES[test]}, {next(iter(scans.values())).kind} windows")
        ax.label_outer()
    keys = {str(line.get_label()): line for ax in axes for line in ax.get_legend_handles_labels()[0]}
    figure.legend(keys.values(), keys.keys(), loc="outside lower center", ncols=3 if len(keys) > 4 else 4)
    return figure
