"""The one reader of periods. `column` is its door."""
