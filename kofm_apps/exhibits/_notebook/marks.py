"""Marks in an output's metadata, which tell the runner what the output is.

``part``: "top", "finding" or "appendix". ``exhibit``: the kind and name of a numbered table or figure.
``drawing``: the file that will hold a picture. ``warning``: a warning's text. ``simulated``: the data are not real.
``raw``: an array or a frame, as it prints itself. ``omitted``: stands where an output was left out.
``remedies``: the names and values of the parameters that a warning or an error advises.
``nothing``: its section has nothing to report.
``web_only``: the PDF leaves it out. ``exercise``: an exercise's number, and a student's answers with their marks.
"""

from collections.abc import Mapping
from typing import Any

KEY = "kofm"


def marks_of(output: Mapping[str, Any]) -> dict[str, Any]:
    """Return the marks of a notebook's output."""
    return output.get("metadata", {}).get(KEY, {})


def show_markdown(text: str, **marks: object) -> None:
    """Display Markdown, with the marks that are set."""
    from IPython.display import display

    marks = {name: value for name, value in marks.items() if value}
    display({"text/markdown": text, "text/plain": text}, metadata={KEY: marks} if marks else {}, raw=True)
