"""Input checks, the adapter for A, vectors, kernels, progress, and running on executors."""
