"""The kernels behind `edaa_triton`: arrays in, arrays out. Nothing here is public API."""
