"""The launcher's real launches, compiled for GPUs that need not be here."""

import json

import pytest

from edaa_kernels.gpu.plan import blocks, make_plan
from edaa_triton._fit.settings import Settings

from ..helpers import python
from .compile_launches import TARGETS, device_for


def check(target, ps, other_shapes=()):
    defaults = [(p, Settings(p).auto_rank) for p in ps]
    shapes = [f"{p},{rank}" for p, rank in (*defaults, *other_shapes)]
    done = python("-m", "tests.gpu.compile_launches", target, *shapes, TRITON_INTERPRET=None)
    kernels = json.loads(done.stdout)
    assert len({kernel["kernel"] for kernel in kernels}) == 10
    assert [k for k in kernels if k["shared"] > TARGETS[target][1]] == []
    if target.startswith("sm_"):
        assert [k for k in kernels if k["stack"] and (k["p"], k["rank"]) in defaults] == []


def test_every_kernel_compiles_for_sm_80_without_spills():
    check("sm_80", [3])


@pytest.mark.slow
@pytest.mark.sampled
@pytest.mark.parametrize("target", ["sm_75", "gfx942"])
def test_a_small_and_a_large_p_fit_the_device(target):
    check(target, [4, 17])


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_every_launch_fits_the_device(target):
    check(target, [1, 2, 4, 6, 8, 9, 12, 17, 24, 64], [(3, 8), (4, 285)])


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(("n_pixels", "p"), [(9025, 3), (10_000, 4), (94_249, 6)])
def test_no_grid_leaves_most_of_a_wave_idle(target, n_pixels, p):
    device = device_for(target)
    plan, wave = make_plan(device, n_pixels, 32, p, 50), 2 * device.processors
    for tiling, columns in ((plan.a, 50 * plan.slots), (plan.b, 50 * p)):
        across = blocks(columns, tiling.tile.columns)
        tiles_in_turn = blocks(across * tiling.splits, wave) * tiling.span / tiling.tile.pixels
        assert tiles_in_turn <= 1.2 * across * n_pixels / tiling.tile.pixels / wave + 1
        assert tiling.span <= 8192


def test_a_billion_pixels_stay_within_the_limits_of_a_grid():
    plan = make_plan(device_for("sm_90"), 10**9, 32, 3, 50)
    for tiling in (plan.a, plan.b):
        assert tiling.splits <= 65_535
        assert tiling.splits * tiling.span >= 10**9


def test_tensor_cores_are_used_only_on_the_cards_where_they_pay():
    plans = {target: make_plan(device_for(target), 9025, 32, 3, 50) for target in TARGETS}
    using = [target for target, plan in plans.items() if plan.b.tile.precision == "tf32x3"]
    assert using == ["sm_80", "sm_90", "sm_100"]
