"""The `edaa` command: a thin layer over the Python API."""
