"""Where work runs: threads or Dask, and the choice of back end."""
