"""The real-data studies as plain functions, with the published values."""
