"""Running a notebook and turning it into a report."""
