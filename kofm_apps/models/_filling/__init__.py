"""What `impute` needs beyond its vector model."""
