"""A fit and its maps as files: rasters, tables, model.npz, figures and the report."""
