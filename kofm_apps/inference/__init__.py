"""Tests of Kronecker product structure."""
