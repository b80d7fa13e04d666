"""A class: its roster, each student's notebook and answers, and the lecturer's sheet."""
