"""The options of a fit, checked once before any work."""

from dataclasses import dataclass

from edaa_kernels.contract import Schedule

from .._base.checks import MOST_MATERIALS, flag, one_of, share, whole_number

SAMPLE_ABOVE = 200_000
SAMPLE_SIZE = 100_000
BACKENDS = ("auto", "cpu", "triton", "reference")
COHERENCES = ("correlation", "dot")
ENSEMBLE_RUNS = {"paper": 50, "consensus": 150}


class _Unset(int):
    """A default that reads as its usual value, yet can be told from that value given by hand."""


DEFAULT_RUNS: int = _Unset(ENSEMBLE_RUNS["paper"])


@dataclass
class Settings:
    """Everything that shapes the answer. How the work is shared out is not here."""

    p: int
    n_runs: int = DEFAULT_RUNS
    n_iter: int = 100
    a_steps: int = 5
    b_steps: int = 5
    seed: int = 0
    normalize: bool = True
    rank: int | str = "auto"
    coherence: str = "correlation"
    backend: str = "auto"
    ensemble: str = "paper"
    sample: int | str | None = "auto"
    min_brightness: float = 0.0

    def __post_init__(self) -> None:
        self.p = whole_number("p", self.p, 1, MOST_MATERIALS)
        self.ensemble = one_of("ensemble", self.ensemble, tuple(ENSEMBLE_RUNS))
        if isinstance(self.n_runs, _Unset):
            self.n_runs = ENSEMBLE_RUNS[self.ensemble]
        for name in ("n_runs", "n_iter", "a_steps", "b_steps"):
            setattr(self, name, whole_number(name, getattr(self, name), 1, 1_000_000))
        self.seed = whole_number("seed", self.seed, 0)
        self.normalize = flag("normalize", self.normalize)
        self.rank = whole_number("rank", self.rank, max(1, self.p - 1), None, "auto", "full")
        self.coherence = one_of("coherence", self.coherence, COHERENCES)
        self.backend = one_of("backend", self.backend, BACKENDS)
        self.sample = whole_number("sample", self.sample, self.p, None, "auto", None)
        self.min_brightness = share("min_brightness", self.min_brightness)

    @property
    def schedule(self) -> Schedule:
        return Schedule(self.p, self.n_iter, self.a_steps, self.b_steps)

    @property
    def auto_rank(self) -> int:
        """32 axes up to p = 8, then three for each material, in the steps that the kernels use."""
        return 32 * -(-(3 * self.p + 8) // 32)

    def rank_for(self, bands: int) -> int:
        if isinstance(self.rank, int):
            return min(self.rank, bands)
        return min(self.auto_rank, bands) if self.rank == "auto" else bands

    def pixels_to_fit(self, valid: int) -> int:
        if isinstance(self.sample, int):
            return min(self.sample, valid)
        return SAMPLE_SIZE if self.sample == "auto" and valid > SAMPLE_ABOVE else valid
