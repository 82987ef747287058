"""The A and B passes in Triton.

A column is one endmember of one run, and arrays hold one column or one pixel per row. Rows are
padded with zeros to whole tiles. Logarithms are to base 2. `MATERIALS` is p, and `SLOTS` is p
padded to a power of two. The moments are P = Z A^T or Z B, and the overlaps are S = A A^T.

No launch uses atomics, and no program reads what another writes in the same launch, so results do
not depend on scheduling.
"""
