"""Showing systems: Bode diagrams, text and LaTeX."""
