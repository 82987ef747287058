"""The iteration as numbered steps, each a pass over the pixels and then an update.

Step 0 is a B pass that gives the first E. Each outer iteration is then one A pass, which takes all
A steps, and one B pass for each B step.
"""

from typing import NamedTuple

from ..contract import Array
from .a_pass import a_pass
from .b_pass import b_pass
from .skipping import choose_cutoffs
from .state import Group, Scratch
from .target import kernel
from .tiles import Tiles
from .updates import merge_a, merge_b, record_e, step_w


class Rules(NamedTuple):
    a_steps: int
    b_steps: int
    skip: bool
    stop: Array  # (1,): set from another thread to end the work


@kernel
def advance(
    tiles: Tiles,
    group: Group,
    scratch: Scratch,
    rules: Rules,
    steps: tuple[int, int],
    parts: tuple[int, int],
    update: bool,
) -> None:
    """For each of a range of steps, pass over a range of slices and, if asked, update.

    A thread on its own does everything in one call. A team shares out the slices of one step, and
    then one member updates.
    """
    for step in range(steps[0], steps[1]):
        iteration, phase = divmod(step + rules.b_steps, rules.b_steps + 1)
        for part in range(parts[0], parts[1]):
            if rules.stop[0]:
                return
            if phase == 0:
                a_pass(tiles, group, scratch, part, rules.a_steps)
            else:
                b_pass(tiles, group, scratch, part)
        if update:
            if phase == 0:
                merge_a(group)
            else:
                merge_b(group)
            if phase < rules.b_steps:
                step_w(tiles, group)
                if rules.skip:
                    choose_cutoffs(tiles, group, scratch)
            elif iteration < len(group.path):
                record_e(tiles, group, iteration, rules.a_steps)
            group.steps_done[0] = step + 1
