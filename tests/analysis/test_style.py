"""Colours that survive colour blindness, and figures that must be labelled."""

from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb

from hpcdual.analysis import save_figure, style

# Dichromats' view of linear RGB: Machado, Oliveira and Fernandes (2009), at full severity.
VISIONS = {
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
XYZ_OVER_WHITE = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])


def least_distance(colors, vision):
    """In CIELAB, where about 2 can just be seen."""
    seen = np.clip(np.array([to_rgb(color) for color in colors]) ** 2.2 @ np.transpose(vision), 0, 1)
    x, y, z = np.cbrt(np.maximum(seen @ XYZ_OVER_WHITE.T, 0.003)).T
    lab = np.array([116 * y, 500 * (x - y), 200 * (y - z)]).T
    return min(np.linalg.norm(one - other) for one, other in combinations(lab, 2))


def test_colours_stay_apart_where_matplotlibs_own_do_not():
    assert min(least_distance([*style.COLORS, "white"], vision) for vision in VISIONS.values()) > 10
    assert min(least_distance([f"C{n}" for n in range(7)], vision) for vision in VISIONS.values()) < 10


def test_series_differ_in_more_than_colour():
    looks = [style.look(index) for index in range(56)]
    assert len({look["marker"] for look in looks[:8]}) == 8
    assert len({(look["color"], look["marker"]) for look in looks}) == 56


def test_an_unlabelled_figure_is_not_saved(tmp_path):
    figure, (axes,) = style.new_figure()
    axes.set_xlabel("x")
    with pytest.raises(ValueError, match="without a label"):
        save_figure(figure, tmp_path / "a")
    assert not list(tmp_path.iterdir())
