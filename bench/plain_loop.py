"""The package's plain loop, made a fair baseline on a CPU."""

import torch

from edaa_triton._run.plain_loop import (
    a_step,
    b_step,
    iteration,
    normalised,
    seconds_for_one_run,
    start,
)

__all__ = ["a_step", "b_step", "iteration", "normalised", "seconds_for_one_run", "start"]

# B underflows, and on Intel denormals would slow this loop eightfold and flatter every ratio.
# Threads inherit the setting, so it must come before torch's first operation.
torch.set_flush_denormal(True)
