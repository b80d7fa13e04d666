# Three of French's sorts over two windows: kofm run --config sorts_by_window.yaml
notebook: fama_french
parameters:  # for every run
  missing: impute
grid:  # one run for each combination
  portfolios: [100_Portfolios_10x10, 100_Portfolios_ME_OP_10x10, 25_Portfolios_5x5]
  window:  # parameters that move together
    - {start: 2010-01, end: 2021-06}
    - {start: 1998-07, end: 2009-12}
