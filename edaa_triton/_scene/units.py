"""Telling the units of a class library from those of a scene.

Reflectance comes as a fraction, in percent or in counts of 1/10,000: all powers of 100 apart.
"""

import numpy as np

from edaa_kernels.contract import Array

# A scene is judged by its bright pixels, since water or an empty background may fill most of it.
_BRIGHT_QUANTILE = 0.95

# In the same units, those are from a twentieth (a lake) to five times (snow) as bright as a
# library's typical spectrum. This is the middle of that range, which spans one factor of 100.
_MIDDLE_RATIO = 0.5

# No unit is smaller than the fraction, in which the highest value of a library is well above this.
_LEAST_PEAK = 0.02


def bright_norm(norms: Array) -> float:
    return float(np.quantile(norms, _BRIGHT_QUANTILE))


def power_of_100(scene_norm: float, library_norm: float, library_peak: float) -> float:
    """The factor that puts a library in a scene's units.

    From the scene's `bright_norm`, and the library's typical norm and its highest value.
    """
    power = round(np.log10(scene_norm / library_norm / _MIDDLE_RATIO) / 2)
    if power < 0 and library_peak * 100.0**power < _LEAST_PEAK < library_peak * 100.0 ** (
        power + 1
    ):
        power += 1  # the scene is nearly black, and not in a smaller unit
    return float(100.0**power)


def rescaling_note(source: str, factor: float) -> str:
    return (
        f"The spectra of {source} are in other units than the scene, and were multiplied by "
        f"{factor:g}."
    )
