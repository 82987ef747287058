"""The A steps of one tile: log a += eta_a (E^T z - E^T E a), then the softmax.

It is compiled for each p, in under a second. Gradients are taken relative to that of a run's last
endmember, which therefore needs none.

Each stage sweeps all runs before the next begins. Taken through a whole step at once, a pixel is
one long chain of instructions, on which the core would wait.
"""

from functools import reduce
from operator import add

from .emit import Code, Flags, Floats, Number, Value
from .instructions import exp2, fma, maximum, prefetch, reciprocal
from .product import ACROSS, LINE, SUMS, add_outer_product
from .target import LANES, TILE
from .vector import WIDTH


def _total(shares: list[Value]) -> Value:
    return reduce(add, shares[:-1], shares[-1])


class _Run:
    """One run's rows of a tile. Row j of an array is TILE values after row j - 1."""

    def __init__(self, code: Code, p: int, log_a: Value, a: Value) -> None:
        self.code, self.p, self.log_a, self.a = code, p, log_a, a

    def _rows(self, array: Value) -> list[Value]:
        return [(array + j * TILE).load(LANES) for j in range(self.p)]

    def exponentiate(self, rows: int) -> None:
        with self.code.loop(rows * TILE, WIDTH) as at:
            (self.a + at).store((self.log_a + at).load(WIDTH).apply(exp2))

    def recentre(self) -> None:
        with self.code.loop(TILE, LANES) as pixel:
            logits = self._rows(self.log_a + pixel)
            top = reduce(lambda x, y: x.apply(maximum, y), logits)
            for j, logit in enumerate(logits):
                (self.log_a + pixel + j * TILE).store(logit - top)

    def step(self, linear: Value, gram: Value) -> None:
        """The shares are not normalised, so the product with `gram` is divided by their sum."""
        code, p, most = self.code, self.p, SUMS // ACROSS
        with code.loop(TILE, ACROSS * LANES) as pixel:
            a, lanes = self.a + pixel, range(0, ACROSS * LANES, LANES)
            scales = [_total(self._rows(a + i)).apply(reciprocal) for i in lanes]
            for first in range(0, p - 1, most):
                rows = range(first, min(first + most, p - 1))
                pulls = [[code.variable(code.zeros(LANES)) for _ in lanes] for _ in rows]
                with code.loop(p) as k:
                    add_outer_product(pulls, [gram + j * p + k for j in rows], a + k * TILE)
                    code.keep_order()
                for j, row in zip(rows, pulls, strict=True):
                    for i, pull, scale in zip(lanes, row, scales, strict=True):
                        at = pixel + (j * TILE + i)
                        gradient = pull[0].apply(fma, scale, (linear + at).load(LANES))
                        (self.log_a + at).store((self.log_a + at).load(LANES) + gradient)

    def normalise(self, live: Value) -> None:
        with self.code.loop(TILE, LANES) as pixel:
            a = self._rows(self.a + pixel)
            scale = _total(a).apply(reciprocal) * (live + pixel).load(LANES)
            for j, share in enumerate(a):
                (self.a + pixel + j * TILE).store(share * scale)

    def add_overlaps(self, s: Value) -> None:
        with self.code.loop(self.p) as j:
            shares = [(self.a + j * TILE + i).load(LANES) for i in range(0, TILE, LANES)]
            with self.code.loop(j + 1) as k:
                cell = s + (j * self.p + k) * LANES
                total = shares[0] * (self.a + k * TILE).load(LANES)
                for i, share in enumerate(shares[1:], 1):
                    total = share.apply(fma, (self.a + k * TILE + i * LANES).load(LANES), total)
                cell.store(cell.load(LANES) + total)


def descend(
    code: Code,
    log_a: Floats,  # (runs p, TILE), updated. Each pixel's largest is 0 before and after.
    a: Floats,  # (runs p, TILE): out
    linear: Floats,  # (runs p, TILE)
    gram: Floats,  # (runs p, p)
    calm: Flags,  # (runs,)
    live: Floats,  # (TILE,)
    s: Floats,  # (runs p, p, LANES): A A^T is added to its lower half, unless it is null
    runs: Number,
    steps: Number,
    ahead: Floats,  # as large as `log_a`, and fetched meanwhile
    opens: Number,  # if not, `a` is as a call that did not close left it
    closes: Number,  # if not, `a` is not normalised
    *,
    p: int,
) -> None:
    """A `calm` run's logits cannot stray far, so only its last step brings their maximum to 0."""

    def part(run: Value) -> _Run:
        return _Run(code, p, log_a + run * (p * TILE), a + run * (p * TILE))

    with code.when(opens.compare("!=", 0)), code.loop(runs) as run:
        part(run).exponentiate(p)
    with code.loop(steps) as step:
        with code.loop(runs) as run:
            for line in range(p):  # in four steps, the run's rows
                (ahead + run * (p * TILE) + (step * p + line) * LINE).apply(prefetch)
            part(run).step(linear + run * (p * TILE), gram + run * (p * p))
        with code.loop(runs) as run:
            lazy = code.builder.and_(calm[run].compare("!=", 0), step.compare("<", steps - 1))
            with code.either(lazy) as (then, otherwise):
                with then:
                    part(run).exponentiate(p - 1)
                with otherwise:
                    part(run).recentre()
                    part(run).exponentiate(p)
    with code.when(closes.compare("!=", 0)), code.loop(runs) as run:
        part(run).normalise(live)
    with code.when(s.compare("!=", None)), code.loop(runs) as run:
        part(run).add_overlaps(s + run * (p * p * LANES))
