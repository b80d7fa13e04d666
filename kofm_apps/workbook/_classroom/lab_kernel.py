"""An IPython extension for the kernels of ``kofm lab``: advice where a student would otherwise see none."""

from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from IPython.core.interactiveshell import ExecutionResult, InteractiveShell

_LONGEST_ERROR = 400
_BOX = '<div style="padding: 0.4em 0.8em; border-left: 4px solid {colour}">{text}</div>'
_WIDGET = "application/vnd.jupyter.widget-view+json"
_SAVED_SLIDERS = "Saved sliders stop with their kernel. To bring these back, choose Run > Run All Cells."
_WHILE_THEY_LIVE = "<style>.jp-OutputArea:has(.widget-slider) .kofm-sliders { display: none }</style>"


def load_ipython_extension(shell: "InteractiveShell") -> None:
    """Explain the cells that an error skips, and sliders that were saved."""
    _explain_skipped_cells(shell)
    _explain_saved_sliders(shell)


def _explain_skipped_cells(shell: "InteractiveShell") -> None:
    """Repeat an error under each cell that it keeps from running. Run All leaves the view at the last of them."""
    kernel = getattr(shell, "kernel", None)
    usual = getattr(kernel, "_send_abort_reply", None)  # ipykernel has no public hook for this
    if kernel is None or usual is None:
        return
    last = {"text": "An earlier cell stopped."}

    def remember(result: "ExecutionResult | None") -> None:
        error = result and (result.error_before_exec or result.error_in_exec)
        if result and error:
            last["text"] = _stopped(result.execution_count, error)

    def say_and_abort(stream: object, request: dict[str, Any], *more: object) -> object:
        if request["header"]["msg_type"] == "execute_request" and not request["content"].get("silent"):
            html = _BOX.format(colour="#d32f2f", text=f"<strong>Not run.</strong> {escape(last['text'])}")
            content = {"data": {"text/html": html, "text/plain": f"Not run. {last['text']}"}, "metadata": {}}
            kernel.session.send(kernel.iopub_socket, "display_data", content, parent=request)
        return usual(stream, request, *more)

    shell.events.register("post_run_cell", remember)
    kernel._send_abort_reply = say_and_abort


def _stopped(number: int | None, error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return f"Cell [{number}] above was interrupted. To go on, choose Run > Run All Cells."
    message = " ".join(str(error).split())
    if not type(error).__module__.startswith(("kofm_apps", "data_loaders")):
        message = f"{type(error).__name__}: {message}"
    if len(message) > _LONGEST_ERROR:
        message = f"{message[:_LONGEST_ERROR]}…"
    return f"Cell [{number}] above stopped the run: “{message}” Correct that, and choose Run > Run All Cells."


def _explain_saved_sliders(shell: "InteractiveShell") -> None:
    """Put advice under sliders, which shows only once JupyterLab has lost them and says "model not found"."""
    shown = []

    def notice(message: dict[str, Any]) -> dict[str, Any]:
        data = message["content"].get("data", {})
        if _WIDGET in data and _has_a_slider(data[_WIDGET]["model_id"]):
            shown.append(True)
        return message

    def advise(_: object) -> None:
        if shown:
            shown.clear()
            box = _BOX.format(colour="#e69f00", text=escape(_SAVED_SLIDERS))
            html = f'{_WHILE_THEY_LIVE}<div class="kofm-sliders">{box}</div>'
            shell.display_pub.publish({"text/html": html, "text/plain": _SAVED_SLIDERS})

    if hasattr(shell.display_pub, "register_hook"):
        shell.display_pub.register_hook(notice)
        shell.events.register("post_run_cell", advise)


def _has_a_slider(model: str) -> bool:
    from ipywidgets import widget_serialization

    waiting = [widget_serialization["from_json"](f"IPY_MODEL_{model}", None)]
    for widget in waiting:
        waiting += getattr(widget, "children", ())
    return any("Slider" in type(widget).__name__ for widget in waiting)
