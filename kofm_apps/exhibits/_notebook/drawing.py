"""Lay out and save figures: at once, or in a copy of the kernel while the notebook goes on."""

import gc
import io
import json
import os
import uuid
import warnings
from collections import deque
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from data_loaders._base.atomic import write_whole
from kofm_apps._processes import usable_cores
from kofm_apps.errors import KofmError

_NO_STAMPS = {"CreationDate": None, "Creator": None, "Producer": None}
_NEEDED_TO_SAVE = ("matplotlib.backends.backend_pdf", "PIL.PngImagePlugin")


@dataclass(frozen=True)
class _Drawing:
    process: int
    stem: Path
    picture: Path


_unfinished: deque[_Drawing] = deque()


def draw(figure: Figure, dots_per_inch: int, stem: Path | None) -> bytes:
    """Return a figure as PNG. With a `stem`, save it there as PNG and PDF."""
    figure.set_dpi(dots_per_inch)
    engine = figure.get_layout_engine()
    if engine:  # once, where each save would lay out and draw twice
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=dots_per_inch, metadata={"Software": None})
    if stem is not None:
        pdf = io.BytesIO()
        figure.savefig(pdf, format="pdf", metadata=_NO_STAMPS)
        write_whole(stem.with_name(f"{stem.name}.png"), png.getvalue())
        write_whole(stem.with_name(f"{stem.name}.pdf"), pdf.getvalue())
    return png.getvalue()


def draw_aside(figure: Figure, dots_per_inch: int, stem: Path, scratch: Path) -> Path:
    """Start `draw` in a fork, which sees the figure as it is now. Return where its PNG will be."""
    for name in _NEEDED_TO_SAVE:
        import_module(name)
    while len(_unfinished) > 2 * usable_cores() or any(each.stem == stem for each in _unfinished):
        _finish(_unfinished.popleft())
    picture = scratch / f"{uuid.uuid4().hex}.png"
    process = os.fork()
    if process == 0:
        try:
            _draw_in_fork(figure, dots_per_inch, stem, picture)
        finally:
            os._exit(0)
    _unfinished.append(_Drawing(process, stem, picture))
    return picture


def finish_drawings() -> None:
    """Wait for every fork, and pass on its warnings or its error."""
    while _unfinished:
        _finish(_unfinished.popleft())


def _draw_in_fork(figure: Figure, dots_per_inch: int, stem: Path, picture: Path) -> None:
    gc.disable()  # a collection would touch, and so copy, all of the kernel's memory
    os.nice(5)
    error = ""
    with warnings.catch_warnings(record=True) as caught:
        try:
            write_whole(picture, draw(figure, dots_per_inch, stem))
        except Exception as failure:
            error = f"{type(failure).__name__}: {failure}"
    outcome = {"error": error, "warnings": [str(each.message) for each in caught]}
    write_whole(picture.with_suffix(".json"), json.dumps(outcome).encode())


def _finish(drawing: _Drawing) -> None:
    os.waitpid(drawing.process, 0)
    try:
        outcome = json.loads(drawing.picture.with_suffix(".json").read_bytes())
    except OSError:
        outcome = {"error": "Its process died, perhaps for lack of memory.", "warnings": []}
    if outcome["error"]:
        raise KofmError(f"The figure {drawing.stem.name} cannot be drawn. {outcome['error']}")
    for message in dict.fromkeys(outcome["warnings"]):
        warnings.warn(f"In the figure {drawing.stem.name}: {message}", stacklevel=1)
