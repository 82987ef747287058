"""A `Survey` in, a `Fit` out: what all methods share, then a folder for each method."""
