"""What the book needs: published values, verdicts, plots, and the build. Internal."""
