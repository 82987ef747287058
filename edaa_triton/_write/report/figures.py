"""Matplotlib figures. They are made without pyplot, so they need no screen and keep no state."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edaa_kernels.contract import Array

from ..._base.colours import material_colours
from ..._model.fit import FIT_TOLERANCE, Fit
from ..._model.model import Model
from .pictures import reduce, reduction, tinted

_GAP = 5  # a step between bands this many times the usual one breaks the line
_ACCENT, _QUIET = "#c1272d", "#9aa5b1"


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show it although pyplot was never imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return _Figure((width, height), layout="constrained")


def tidy(axes: Any, x: str = "", y: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8.5, color=_QUIET)
    axes.set_xlabel(x, fontsize=9.5)
    axes.set_ylabel(y, fontsize=9.5)


def spectrum_line(model: Model, spectrum: Array) -> tuple[Array, Array]:
    """By rising wavelength, with NaN at dropped bands and in gaps, so the line breaks there."""
    axis = (
        np.arange(1.0, model.axis.n_bands + 1)
        if model.axis.wavelengths is None
        else model.axis.wavelengths
    )
    order = np.argsort(axis, kind="stable")
    x, y = axis[order], spectrum[order]
    steps = np.diff(x)
    # With few bands, uneven spacing is the sensor's design and not a hole.
    gaps: Any = np.flatnonzero(steps > _GAP * np.median(steps)) + 1 if len(x) > 20 else []
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def draw_spectra(axes: Any, model: Model, which: Any) -> None:
    spectra, colours = model.on_all_bands(model.spectra), material_colours(model.p)
    marker = "." if model.axis.n_bands < 30 else None
    for j in which:
        axes.plot(*spectrum_line(model, spectra[:, j]), color=colours[j], lw=1.4, marker=marker)
    titles = {
        "nm": "wavelength (nm)",
        "cm-1": "wavenumber (1/cm)",
        "eV": "energy (eV)",
        None: "spectral axis",
    }
    tidy(axes, "band" if model.axis.wavelengths is None else titles[model.axis.units])
    if np.nanmin(spectra[:, list(which)]) >= 0:
        axes.set_ylim(bottom=0)


def draw_map(axes: Any, share: Array, colour: str) -> None:
    axes.imshow(tinted(share, colour), interpolation="nearest")
    axes.set(xticks=[], yticks=[], facecolor="#d9dde2")


def draw_shares(axes: Any, share: Array, colour: str, step: int = 1) -> None:
    """For a table: one bar for each `step` spectra."""
    axes.stairs(
        np.nan_to_num(share), step * np.arange(len(share) + 1) + 0.5, fill=True, color=colour
    )
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    tidy(axes, "spectrum")


def spectra_figure(model: Model, which: Any, width: float, height: float) -> Figure:
    figure = new_figure(width, height)
    draw_spectra(figure.subplots(), model, which)
    return figure


def shares_figure(share: Array, colour: str, step: int, top: float | None = 1.0) -> Figure:
    figure = new_figure(3.2, 2.4)
    draw_shares(axes := figure.subplots(), share, colour, step)
    axes.set_ylim(0, top)
    return figure


def overview(fit: Fit, maps: Array) -> Figure:
    model = fit.model
    maps = maps.T[:, None] if maps.ndim == 2 else maps
    maps = maps if maps.shape[1] == 1 else reduce(maps, reduction(maps.shape, model.p))
    columns = min(model.p, 6)
    rows = -(-model.p // columns)
    figure = new_figure(max(7, 2.6 * columns), 3 + 2.6 * rows)
    grid = figure.add_gridspec(rows + 1, columns)
    for j, colour in enumerate(material_colours(model.p)):
        axes = figure.add_subplot(grid[j // columns, j % columns])
        if maps.shape[1] == 1:
            draw_shares(axes, maps[:, 0, j], colour)
        else:
            draw_map(axes, maps[..., j], colour)
        axes.set_title(fit.names[j][:32], color=colour, fontsize=10, parse_math=False)
    draw_spectra(figure.add_subplot(grid[rows, :]), model, range(model.p))
    return figure


def selection(fit: Fit) -> Figure:
    """The paper's plot of each run's fit against its coherence."""
    figure, runs = new_figure(9, 3.4), fit.runs
    fits = runs.fit / (np.nanmin(runs.fit) or 1)
    everything, close = figure.subplots(1, 2)
    for axes, shown in ((everything, np.isfinite(fits)), (close, fits <= 2 * FIT_TOLERANCE - 1)):
        axes.scatter(runs.coherence[shown], fits[shown], 18, _QUIET, label="run")
        if len(fit.members) > 1:
            axes.scatter(
                runs.coherence[fit.members], fits[fit.members], 18, "#0072b2", label="averaged"
            )
        chosen = runs.coherence[fit.selected], fits[fit.selected]
        axes.scatter(*chosen, 130, "black", marker="*", label="chosen")
        axes.axhline(FIT_TOLERANCE, color=_ACCENT, ls="--", lw=1, label="limit of a good fit")
        axes.xaxis.set_major_locator(MaxNLocator(5))
        tidy(axes, "coherence", "fit, against the best")
    everything.set_title("all runs", fontsize=10)
    close.set_title("the best-fitting runs", fontsize=10)
    figure.legend(
        *everything.get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    return figure


def evidence(estimate: dict[str, Any]) -> Figure:
    figure = new_figure(9.5, 3.1)
    panels = {
        "misfit, against p = 1": estimate["fit"],
        "coherence": np.where(estimate["candidates"] > 1, estimate["coherence"], np.nan),
        "agreement: degrees between runs": estimate["agreement"],
    }
    for axes, (title, values) in zip(figure.subplots(1, 3), panels.items(), strict=True):
        axes.plot(estimate["candidates"], values, ".-", color="#0072b2")
        axes.axvline(estimate["p"], color=_ACCENT, lw=1)
        if estimate["hysime"] is not None and estimate["hysime"] <= estimate["candidates"][-1]:
            axes.axvline(estimate["hysime"], color="black", ls=":", lw=1.5)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        tidy(axes, "p", title)
    hysime = "too few pixels" if estimate["hysime"] is None else estimate["hysime"]
    figure.suptitle(f"estimate (red): {estimate['p']}      HySime (dotted): {hysime}", fontsize=10)
    return figure


def against_truth(spectra: Array, abundances: Array, truth: Any, order: Array) -> Figure:
    """Found and true maps and spectra of a generated scene, one material in each column."""
    p = len(order)
    figure = new_figure(2.7 * p, 6.6)
    grid = figure.subplots(3, p, squeeze=False)
    for j, (found, colour) in enumerate(zip(order, material_colours(p), strict=True)):
        draw_map(grid[0, j], abundances[..., found], colour)
        draw_map(grid[1, j], truth.abundances[..., j], colour)
        grid[0, j].set_title(truth.names[j], color=colour)
        grid[2, j].plot(truth.wavelengths, spectra[:, found], color=colour, label="found")
        grid[2, j].plot(truth.wavelengths, truth.endmembers[:, j], "k:", lw=1.2, label="true")
        grid[2, j].set_ylim(0, 1.15 * max(truth.endmembers.max(), spectra.max()))
        tidy(grid[2, j], "wavelength (nm)", "" if j else "reflectance")
    grid[0, 0].set_ylabel("found")
    grid[1, 0].set_ylabel("true")
    grid[2, 0].legend(frameon=False, fontsize=9, loc="upper right")
    return figure
