"""Conversions between continuous and discrete systems."""
