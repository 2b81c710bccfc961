"""Discrete coefficients in symbols, and as source code."""
