"""From a table of portfolios or of stocks to a grid, and from several grids to one series."""
