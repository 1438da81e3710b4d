"""Plots and tables that only one chapter needs, in a module named after it."""
