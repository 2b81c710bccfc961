"""Systems as source code: coefficient formulas."""
