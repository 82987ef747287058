"""edaa demo"""

import time
from argparse import Namespace

from .. import metrics
from .._api.unmix import unmix
from .._base.words import dimensions
from .._write.report.figures import against_truth
from .._write.staging import replacing
from ..synthetic import make_scene
from .outcome import Outcome


def demo(args: Namespace) -> Outcome:
    scene = make_scene(seed=args.seed)
    p, progress = len(scene.names), False if args.quiet else None
    picture = args.output if args.output.suffix else args.output / "edaa-demo.png"
    picture.parent.mkdir(parents=True, exist_ok=True)
    # A tiny call first, so that the time below is the work's and not the compiler's.
    unmix(scene.data[::8, ::8], p, n_runs=1, n_iter=1, backend=args.backend, progress=progress)
    began = time.perf_counter()
    result = unmix(scene.data, p, backend=args.backend, progress=progress)
    seconds = time.perf_counter() - began
    score = metrics.score(result.endmembers, result.abundances, scene.endmembers, scene.abundances)
    with replacing(picture) as partial:
        against_truth(result.spectra, result.abundances, scene, score.order).savefig(
            partial, dpi=100
        )
    lines = [
        f"scene     {dimensions(scene.data.shape)}, generated from {', '.join(scene.names)}",
        f"RMSE      {score.rmse:.2f} %",
        f"SAD       {score.sad:.2f} degrees",
        f"time      {seconds:.2f} s for {len(result.runs)} runs",
        f"back end  {result.backend}",
        f"picture   {picture}",
    ]
    record = {"rmse": score.rmse, "sad": score.sad, "seconds": seconds, "backend": result.backend}
    return Outcome(lines, record | {"picture": picture}, result.warnings)
