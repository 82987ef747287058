"""What a fit yields, and its maps of any scene, a block at a time."""
