"""Systems as source code: coefficient formulas, and headers for a board."""
