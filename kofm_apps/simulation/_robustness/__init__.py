"""The checks of how firm a verdict is."""
