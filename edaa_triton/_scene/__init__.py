"""A cube that is not yet read: its blocks, bands, place on the ground, and survey."""
