"""Parakeet's networks on a GPU, from the bundle that the CPU runs."""
