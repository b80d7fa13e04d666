"""Reruns and archives: where a finished run's inputs are now, what has changed, and what a journal needs."""
