"""What the lessons share: exercises that check an answer, hint at a slip, and show a solution on request."""

_KEY_VARIABLE = "KOFM_ANSWER_KEY"
"""Set for the kernels of a sweep, whose results then hold the right answers."""
