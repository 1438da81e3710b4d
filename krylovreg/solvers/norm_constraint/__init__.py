"""`norm_constrained`: the best fit within a radius."""
