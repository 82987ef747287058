"""report.html: one file, with no scripts and nothing to fetch."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from edaa_kernels.contract import Array

from ..._base.colours import material_colours
from ..._base.words import dimensions
from ..._model.fit import Fit
from ..._model.maps import SceneMaps
from . import figures, pictures

_MARKED_PIXELS, _MARKED_WEIGHT = 400, 0.9


def _drawn(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return pictures.data_uri(buffer.getvalue(), "image/svg+xml")


def _makers(fit: Fit, source: SceneMaps) -> list[dict[str, Any] | None]:
    """For each material, the weightiest pixels of its endmember that lie in this scene."""
    if source.first_pixel is None:
        return [None] * len(fit.names)
    scene, (numbers, weights) = source.scene, fit.pixels_of(source)
    width, makers = (*scene.shape[:-1], 1)[1], []
    for row in weights:
        heavy = np.argsort(-row)[:_MARKED_PIXELS]
        heavy = heavy[: np.searchsorted(np.cumsum(row[heavy]), _MARKED_WEIGHT * row.sum()) + 1]
        spots = [
            {
                **{"y": number // width + 0.5, "x": number % width + 0.5, "weight": weight},
                "name": scene.row_names[number] if scene.row_names else number + 1,
            }
            for number, weight in zip(numbers[heavy].tolist(), row[heavy].tolist(), strict=True)
        ]
        makers.append({"spots": spots, "weight": float(row[heavy].sum())})
    return [*makers]


def _level_panel(values: Array, tabular: bool, step: int) -> dict[str, Any]:
    median, top = np.nanpercentile(values, (50, 99))
    if tabular:
        return {
            "median": median,
            "picture": _drawn(figures.shares_figure(values[:, 0], "#555", step, None)),
        }
    return {"median": median, "top": top, "picture": pictures.png(pictures.heat(values, top))}


def write_report(
    path: Path, fit: Fit, source: SceneMaps, maps: dict[str, Any], record: dict[str, Any]
) -> None:
    scene, model, tabular = source.scene, fit.model, source.scene._tabular
    grid = maps["abundances"].shape[:2]
    step = pictures.reduction(grid, model.p)
    small = {name: pictures.reduce(values, step) for name, values in maps.items()}
    colours = material_colours(model.p)

    def share_panel(layer: str, j: int) -> str | None:
        if layer not in small:
            return None
        if tabular:
            return _drawn(figures.shares_figure(small[layer][:, 0, j], colours[j], step))
        return pictures.png(pictures.tinted(small[layer][..., j], colours[j]))

    materials = [
        {
            **record["materials"][j],
            "colour": colours[j],
            "share": np.nanmean(small["abundances"][..., j]),
            "area": np.nanmean(small["fractions"][..., j]) if "fractions" in small else None,
            "named": bool(fit.matches and fit.matches[j].name),
            "map": share_panel("abundances", j),
            "fractions": share_panel("fractions", j),
            "spectrum": _drawn(figures.spectra_figure(model, [j], 4.2, 2.5)),
            "makers": makers,
        }
        for j, makers in enumerate(_makers(fit, source))
    ]
    context = {
        "title": scene._name if scene.path else "Unmixing",
        "size": dimensions(scene.shape[:1] if tabular else grid),
        "grid": grid,
        "step": step,
        "tabular": tabular,
        "swath": bool(scene.georeference and scene.georeference.lookup),
        "record": record,
        "bands": (len(model.recipe.bands), model.axis.n_bands),
        "fit": fit,
        "materials": materials,
        "notes": [*scene.notes, *record["notes"]],
        "colour": None if tabular else pictures.png(pictures.stretched(small["colour"])),
        "blend": None if tabular else pictures.png(pictures.blended(small["abundances"], colours)),
        "spectra": _drawn(figures.spectra_figure(model, range(model.p), 9.5, 3)),
        "residual": _level_panel(small["residual"][..., 0], tabular, step),
        "uncertainty": _level_panel(small["uncertainty"].max(axis=2), tabular, step),
        "heat": pictures.heat_stops(),
        "selection": _drawn(figures.selection(fit)),
        "estimate": fit.estimate,
        "evidence": fit.estimate and _drawn(figures.evidence(fit.estimate)),
    }
    loader = PackageLoader("edaa_triton._write.report", ".")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    path.write_text(pages.get_template("report.html").render(context), "utf-8", "replace")
