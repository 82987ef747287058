"""Tiles and pixel splits, chosen from the device's properties. Plain arithmetic: no GPU needed."""

from dataclasses import dataclass
from typing import Any

_LONGEST_SPAN = 8192  # pixels that one program sums in float32
_PROGRAMS_PER_PROCESSOR = 2


@dataclass(frozen=True)
class Device:
    torch_name: str
    name: str
    vendor: str  # "nvidia", "amd" or "interpreter"
    capability: int  # 86 for sm_86; 0 where that does not apply
    processors: int
    shared_bytes: int


@dataclass(frozen=True)
class Tiling:
    """How one kernel covers the pixels and the columns."""

    pixels: int
    columns: int
    span: int  # pixels per program
    splits: int
    warps: int


@dataclass(frozen=True)
class Plan:
    a: Tiling
    b: Tiling
    slots: int  # p, padded to a power of two
    chunk: int  # axes per tile
    padded: int  # the pixel count, in whole tiles
    rank: int  # in whole chunks
    precision: str
    compiler: dict[str, Any]

    @property
    def wide(self) -> bool:
        """Whether a pixel's coordinates are too many for one tile."""
        return self.rank > self.chunk

    def options(self, tiling: Tiling) -> dict[str, Any]:
        return {"num_warps": tiling.warps, **self.compiler}

    def replay_options(self) -> dict[str, Any]:
        """A 64 x 64 Gram matrix leaves no registers for TF32's two halves, or for prefetching."""
        lean = {"PRECISION": "ieee", "num_stages": 1} if self.slots == 64 else {}
        return {"PRECISION": self.precision, **self.options(self.a), **lean}


def blocks(count: int, size: int) -> int:
    return -(-count // size)


def _power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _tiling(device: Device, n_pixels: int, n_columns: int, shape: tuple[int, int, int]) -> Tiling:
    pixels, columns, warps = shape
    # Programs run in waves, and a grid just over a whole number of them costs one wave more.
    wave, across = _PROGRAMS_PER_PROCESSOR * device.processors, blocks(n_columns, columns)
    waves = blocks(across * blocks(n_pixels, _LONGEST_SPAN), wave)
    span = pixels * blocks(blocks(n_pixels, pixels), waves * wave // across)
    span = max(span, pixels * blocks(n_pixels, pixels * 65_535))  # the limit of a grid axis
    return Tiling(pixels, columns, span, blocks(n_pixels, span), warps)


def compiler_options(device: Device) -> dict[str, Any]:
    options = {"num_stages": 2 if device.shared_bytes > 65_536 else 1, "enable_fp_fusion": True}
    if device.vendor == "nvidia":
        options["maxnreg"] = 255  # left to itself, ptxas spills a little to reach more occupancy
    return options


def make_plan(device: Device, n_pixels: int, rank: int, p: int, n_runs: int) -> Plan:
    """`n_runs` counts all runs and not one batch, so that batching does not change any sum."""
    slots = _power_of_two(p)
    if device.vendor == "interpreter":  # it costs the same for a tile of any size
        chunk = min(max(32, _power_of_two(rank)), 256)
        pixels = min(max(16, _power_of_two(n_pixels)), 1024)
        a_shape = b_shape = (pixels, min(max(16, slots, _power_of_two(slots * n_runs)), 64), 4)
    else:  # the largest that compile without spills: (pixels, columns, warps)
        chunk = 32
        a_shape = {32: (32, 32, 4), 64: (16, 64, 8)}.get(slots, (64, 16, 4))
        b_shape = (32, 64, 4)
        if device.capability == 75 and slots == 1:
            a_shape = (32, 16, 4)
    # TF32 alone moves abundances by up to 0.1. Three TF32 products are as good as float32.
    tensor_cores = device.vendor == "nvidia" and device.capability >= 80
    tile = max(a_shape[0], b_shape[0])
    return Plan(
        a=_tiling(device, n_pixels, slots * n_runs, a_shape),
        b=_tiling(device, n_pixels, p * n_runs, b_shape),
        slots=slots,
        chunk=chunk,
        padded=tile * blocks(n_pixels, tile),
        rank=chunk * blocks(rank, chunk),
        precision="tf32x3" if tensor_cores else "ieee",
        compiler=compiler_options(device),
    )


def cone_tile(device: Device, p: int) -> tuple[int, int, int]:
    """(pixels, slots, warps), such that each thread holds eight entries of the systems, or 16."""
    slots = max(2, _power_of_two(p))
    entries = 1 << 16 if device.vendor == "interpreter" else 1024
    return max(1, entries // slots**2), slots, 8 if slots == 64 else 4
