# The paper's portfolios at two ranks, with three factor models: kofm run --config ranks_by_model.yaml
notebook: fama_french
grid:
  ranks: [1, 2]
  factor_model: [capm, ff3, ff5]
