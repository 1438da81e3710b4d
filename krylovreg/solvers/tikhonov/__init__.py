"""`hybrid`: Tikhonov regularization of the projected problem, with a rule for λ."""
