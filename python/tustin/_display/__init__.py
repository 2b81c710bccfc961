"""Systems for the eye: Bode diagrams, text and LaTeX."""
