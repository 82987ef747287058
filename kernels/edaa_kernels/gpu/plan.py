"""Tiles and pixel splits, chosen from the device's properties. Plain arithmetic: no GPU needed."""

from dataclasses import dataclass
from typing import Any, NamedTuple

FEW_SLOTS = 8
"""Up to here a thread holds a run's whole Gram matrix in registers."""

_LONGEST_SPAN = 8192  # pixels for one program: 256 tiles or so, added up in float32
_MERGE_AXES = 8  # 32 bytes, the least that memory serves


@dataclass(frozen=True)
class Device:
    torch_name: str
    name: str
    vendor: str  # "nvidia", "amd" or "interpreter"
    capability: int  # 86 for sm_86; 0 where that does not apply
    processors: int
    shared_bytes: int


class Tile(NamedTuple):
    """What can be tuned of one pass."""

    pixels: int
    columns: int
    warps: int
    precision: str
    resident: int = 2  # programs that a multiprocessor runs at once


class Tiles(NamedTuple):
    a: Tile
    b: Tile


@dataclass(frozen=True)
class Tiling:
    """How one pass covers the pixels."""

    tile: Tile
    span: int  # pixels per program
    splits: int


@dataclass(frozen=True)
class Plan:
    a: Tiling
    b: Tiling
    p: int
    axes: int  # per tile
    padded: int  # the pixel count, in whole tiles
    rank: int  # in whole tiles
    compiler: dict[str, Any]

    @property
    def slots(self) -> int:
        return _power_of_two(self.p)

    @property
    def wide(self) -> bool:
        """Whether a pixel's coordinates are too many for one tile."""
        return self.rank > self.axes

    @property
    def runs_per_tile(self) -> int:
        return self.a.tile.columns // self.slots

    @property
    def merge_tile(self) -> tuple[int, int]:
        """(splits, axes), such that a program holds 4,096 partial sums, or a larger Gram matrix."""
        axes = _MERGE_AXES if self.axes == 32 else self.axes // 4
        return max(1, 4096 // (self.slots * max(self.slots, _MERGE_AXES))), axes

    def options(self, tile: Tile) -> dict[str, Any]:
        """The arguments that every kernel with products takes."""
        sizes = {"padded": self.padded, "BLOCK_PIXELS": tile.pixels}
        return {**sizes, "PRECISION": tile.precision, "num_warps": tile.warps, **self.compiler}

    def a_options(self) -> dict[str, Any]:
        """And those of the kernels that take A steps."""
        shape = {"MATERIALS": self.p, "SLOTS": self.slots, "RANK": self.rank}
        sizes = {"BLOCK_RUNS": self.runs_per_tile, "BLOCK_AXES": self.axes}
        return shape | sizes | self.options(self.a.tile)


def blocks(count: int, size: int) -> int:
    return -(-count // size)


def _power_of_two(count: int) -> int:
    return 1 << (count - 1).bit_length()


def _precision(device: Device) -> str:
    """TF32 alone moves abundances by up to 0.1, and three TF32 products are as good as float32.

    They pay only where TF32 is over three times as fast as float32, as on the A100, H100 and B200.
    On sm_86, sm_89 and sm_120 it is once or twice as fast, by NVIDIA's data sheets.
    """
    return "tf32x3" if device.capability == 80 or 90 <= device.capability < 120 else "ieee"


def _a_shape(p: int, precision: str) -> tuple[int, int, int]:
    """The largest (pixels, columns, warps) that compiles without spills."""
    if p > 32:
        return 16, 64, 8
    plain = precision == "ieee"  # these products take more registers than the tensor cores' do
    if p > 16:
        return (16 if plain else 32), 32, 4
    if plain:
        return (64 if 2 < p <= FEW_SLOTS else 32), 16, 4
    return 64, (32 if p in (5, 6) else 16), 4


def default_tiles(device: Device, n_pixels: int, p: int, n_runs: int) -> Tiles:
    slots, precision = _power_of_two(p), _precision(device)
    if device.vendor == "interpreter":  # it costs the same for a tile of any size
        pixels = min(max(16, _power_of_two(n_pixels)), 1024)
        tile = Tile(pixels, min(max(16, slots, _power_of_two(slots * n_runs)), 64), 4, precision)
        return Tiles(tile, tile)
    return Tiles(Tile(*_a_shape(p, precision), precision), Tile(32, 64, 4, precision))


def _tiling(device: Device, n_pixels: int, n_columns: int, tile: Tile) -> Tiling:
    # Programs run in waves, and a grid just over a whole number of them costs one wave more.
    wave, across = tile.resident * device.processors, blocks(n_columns, tile.columns)
    waves = blocks(across * blocks(n_pixels, _LONGEST_SPAN), wave)
    span = tile.pixels * blocks(blocks(n_pixels, tile.pixels), waves * wave // across)
    span = max(span, tile.pixels * blocks(n_pixels, tile.pixels * 65_535))  # a grid axis ends there
    return Tiling(tile, span, blocks(n_pixels, span))


def compiler_options(device: Device) -> dict[str, Any]:
    options = {"num_stages": 2 if device.shared_bytes > 65_536 else 1, "enable_fp_fusion": True}
    if device.vendor == "nvidia":
        options["maxnreg"] = 255  # left to itself, ptxas spills a little to reach more occupancy
    return options


def make_plan(
    device: Device, n_pixels: int, rank: int, p: int, n_runs: int, tiles: Tiles | None = None
) -> Plan:
    a, b = tiles or default_tiles(device, n_pixels, p, n_runs)
    axes = min(max(32, _power_of_two(rank)), 256) if device.vendor == "interpreter" else 32
    longest = max(a.pixels, b.pixels)
    return Plan(
        a=_tiling(device, n_pixels, _power_of_two(p) * n_runs, a),
        b=_tiling(device, n_pixels, p * n_runs, b),
        p=p,
        axes=axes,
        padded=longest * blocks(n_pixels, longest),
        rank=axes * blocks(rank, axes),
        compiler=compiler_options(device),
    )


def cone_tile(device: Device, p: int) -> tuple[int, int, int]:
    """(pixels, slots, warps), such that each thread holds eight entries of the systems, or 16."""
    slots = max(2, _power_of_two(p))
    entries = 1 << 16 if device.vendor == "interpreter" else 1024
    return max(1, entries // slots**2), slots, 8 if slots == 64 else 4
