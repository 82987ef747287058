"""The A and B passes in Numba, with explicit vectors."""
