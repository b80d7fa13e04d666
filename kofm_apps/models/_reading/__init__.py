"""What the factors are: their loadings with standard errors, and their likeness to observed factors."""
