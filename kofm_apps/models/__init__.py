"""Factor models, their ranks, and market regressions."""
