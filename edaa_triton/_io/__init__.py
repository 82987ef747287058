"""Readers and writers. They call the driver, never the kernels."""
