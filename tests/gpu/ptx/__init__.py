"""Runs compiled PTX on the CPU. It sees what the interpreter cannot: barriers and precision modes.

It does not cover what comes after PTX (ptxas, timing), nor the `wgmma` of sm_90 and later.
"""
