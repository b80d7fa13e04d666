"""Both tests on a simulated series whose size and departure are set by sliders."""

import io
import os
from html import escape

import ipywidgets as widgets
from IPython.display import display
from matplotlib.figure import Figure

from kofm_apps.exhibits.filing import FOLDER_VARIABLE
from kofm_apps.exhibits.plots import panels
from kofm_apps.inference.kronecker import run_test
from kofm_apps.inference.shift import run_shift_test
from kofm_apps.report._report import Report
from kofm_apps.series import as_series
from kofm_apps.simulation.generator import simulate

LEVEL = 0.05
START = (140, 10, 0.0)


def one_draw(periods: int, dimension: int, departure: float, seed: int) -> tuple[Figure, str]:
    """Test one square series. Return a picture of both tests, and the truth and the verdicts in words."""
    series = as_series(simulate(periods, (dimension, dimension), departure=departure, seed=seed).y, min_order=2)
    rule = run_test(series, 2, levels=(LEVEL,))[0]
    shift = run_shift_test(series, 2, levels=(LEVEL,))[0]
    figure, (left, right) = panels(2)
    rule.plot(left).set_title("The paper's rule")
    shift.plot(right).set_title("The shift test (this package's addition)")
    return figure, (
        f"T = {periods}, {dimension} × {dimension}, departure {departure:g}: the null is "
        f"{'false' if departure else 'true'}. The paper's rule: {rule.verdict()}. "
        f"The shift test: {shift.verdict()}."
    )


def explorer(seed: int = 1) -> widgets.VBox:
    """Build the sliders, with the verdicts and the picture that follow them."""
    options = {"continuous_update": False, "style": {"description_width": "6em"}}
    sliders = [
        widgets.IntSlider(START[0], min=40, max=400, step=20, description="T", **options),
        widgets.IntSlider(START[1], min=6, max=24, description="Dimension", **options),
        widgets.FloatSlider(START[2], min=0, max=0.4, step=0.02, description="Departure", **options),
        widgets.IntSlider(seed, min=0, max=seed + 20, description="Seed", **options),
    ]
    words = widgets.HTML()
    picture = widgets.Image(format="png", layout={"max_width": "100%", "width": "900px"})

    def update(_: object = None) -> None:
        periods, dimension, departure, chosen = (slider.value for slider in sliders)
        figure, sentence = one_draw(periods, dimension, round(departure, 2), chosen)
        figure.set_layout_engine(None)  # fixed margins halve the time to draw
        figure.subplots_adjust(left=0.07, right=0.99, bottom=0.15, top=0.91, wspace=0.2)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=110)
        words.value = escape(sentence)
        picture.value = png.getvalue()

    for slider in sliders:
        slider.observe(update, "value")
    update()
    return widgets.VBox([widgets.Box(sliders, layout={"flex_flow": "row wrap"}), words, picture])


def show_sliders(report: Report, seed: int = 1) -> None:
    """Show the sliders; in a saved report, where nothing can move, show their first position."""
    if os.environ.get(FOLDER_VARIABLE):
        figure, sentence = one_draw(*START, seed)
        report.figure("sliders", figure, f"{sentence} The sliders appear in JupyterLab: run `kofm lab`.")
    else:
        display(explorer(seed))
