"""The A steps of one tile: log a += eta_a (E^T z - E^T E a), then the softmax.

It is compiled for each p, in under a second, so that a pixel's p shares stay in registers.
Gradients are taken relative to that of a run's last endmember, which therefore needs none.
"""

from functools import reduce
from operator import add

from .emit import Code, Flags, Floats, Number, Value
from .instructions import exp2, fma, fold, maximum, prefetch, reciprocal
from .target import LANES, TILE
from .vector import WIDTH


class _Run:
    """WIDTH pixels of one run. Row j of an array is TILE values after row j - 1."""

    def __init__(self, code: Code, p: int, log_a: Value, a: Value) -> None:
        self.code, self.p, self.log_a, self.a = code, p, log_a, a

    def rows(self, array: Value) -> list[Value]:
        return [(array + j * TILE).load(WIDTH) for j in range(self.p)]

    def exponentiate(self, recentre: bool) -> None:
        if recentre:
            top = reduce(lambda x, y: x.apply(maximum, y), self.rows(self.log_a))
        with self.code.loop(self.p * TILE, TILE) as row:
            logit = (self.log_a + row).load(WIDTH)
            if recentre:
                (self.log_a + row).store(logit := logit - top)
            (self.a + row).store(logit.apply(exp2))

    def step(self, linear: Value, gram: Value, exponentiate: bool) -> None:
        a = self.rows(self.a)
        scale = reduce(add, a).apply(reciprocal)
        with self.code.loop(self.p - 1) as j:
            pull = gram[j * self.p].splat(WIDTH) * a[0]
            for k in range(1, self.p):
                pull = gram[j * self.p + k].splat(WIDTH).apply(fma, a[k], pull)
            gradient = pull.apply(fma, scale, (linear + j * TILE).load(WIDTH))
            logit = (self.log_a + j * TILE).load(WIDTH) + gradient
            (self.log_a + j * TILE).store(logit)
            if exponentiate:
                (self.a + j * TILE).store(logit.apply(exp2))

    def normalise(self, live: Value) -> None:
        a = self.rows(self.a)
        scale = reduce(add, a).apply(reciprocal) * live.load(WIDTH)
        for j, share in enumerate(a):
            (self.a + j * TILE).store(share * scale)

    def add_overlaps(self, s: Value) -> None:
        with self.code.loop(self.p) as j:
            share = (self.a + j * TILE).load(WIDTH)
            with self.code.loop(j + 1) as k:
                cell = s + (j * self.p + k) * LANES
                both = share * (self.a + k * TILE).load(WIDTH)
                cell.store(cell.load(LANES) + both.apply(fold, LANES))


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
    *,
    p: int,
) -> None:
    """A `calm` run's logits cannot stray far, so only its last step brings their maximum to 0."""
    with code.loop(runs) as run, code.loop(TILE, WIDTH) as pixel:
        at, own_gram = run * (p * TILE) + pixel, gram + run * (p * p)
        part = _Run(code, p, log_a + at, a + at)
        part.exponentiate(recentre=False)
        with code.loop(steps) as step:
            for line in range(-(-p * WIDTH // TILE)):  # in four steps, the run's rows
                (ahead + run * (p * TILE) + pixel * p + step * (p * WIDTH // 4) + 16 * line).apply(
                    prefetch
                )
            lazy = code.builder.and_(calm[run].compare("!=", 0), step.compare("<", steps - 1))
            with code.either(lazy) as (then, otherwise):
                with then:
                    part.step(linear + at, own_gram, exponentiate=True)
                with otherwise:
                    part.step(linear + at, own_gram, exponentiate=False)
                    part.exponentiate(recentre=True)
        part.normalise(live + pixel)
        with code.when(s.compare("!=", None)):
            part.add_overlaps(s + run * (p * p * LANES))
