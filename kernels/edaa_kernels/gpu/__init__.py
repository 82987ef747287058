"""The A and B passes in Triton.

A column is one endmember of one run, and arrays hold one column or one pixel per row. Rows are
padded with zeros to whole tiles and chunks. No launch uses atomics, and no program reads what
another writes in the same launch, so results do not depend on scheduling.
"""
