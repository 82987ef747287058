import numpy as np
import pytest

import edaa_triton as edaa
from edaa_triton import metrics
from edaa_triton.synthetic import make_scene

from ..helpers import QUICK


def test_a_library_names_good_matches_and_leaves_poor_ones(truth, tmp_path):
    fine = make_scene(4, 4, 2, bands=500)  # vegetation and soil, but no water
    np.savez(tmp_path / "scene.npz", cube=truth.data, wavelength=truth.wavelengths)
    table = np.c_[fine.wavelengths / 1000, 1e4 * fine.endmembers]
    np.savetxt(tmp_path / "library.csv", table, delimiter=",", header="wavelength,leaf,dirt")
    result = edaa.unmix(edaa.read(tmp_path / "scene.npz"), 3)
    named = result.identify(tmp_path / "library.csv")
    leaf, dirt, water = metrics.match(result.endmembers, None, truth.endmembers)
    assert (named.names[leaf], named.names[dirt]) == ("leaf", "dirt")
    assert named.names[water] == f"material {water + 1}"
    assert named.matches[leaf].angle < 5 < named.matches[water].angle
    assert [name for name, _ in named.matches[leaf].candidates] == ["leaf", "dirt"]
    assert result.names == ("material 1", "material 2", "material 3")
    with pytest.raises(ValueError, match="scene has no wavelengths"):
        edaa.unmix(truth.data, 3, **QUICK).identify(tmp_path / "library.csv")
