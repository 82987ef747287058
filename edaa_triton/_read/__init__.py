"""Files in, a `Scene` out."""
