"""Choosing colours that can be told apart.

Distances are measured in the colour space Oklab, in which equal distances look about equally large. Black and white
are at a distance of 1.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgba_array

from expertenv.core import Floats

_MIN_DISTANCE = 0.2
"""Two thin lines whose colours are this far apart are easy to tell apart."""
_SPARE_LIGHTNESS = (0.35, 0.8)
"""A darker line looks black, and a lighter one is faint on white."""
_SPARE_CHROMA = (0.07, 0.21)
"""A duller line looks like the grey reference lines, and a stronger one is glaring."""

# The two matrices that define Oklab. The cones are the eye's three kinds of colour receptor.
_LINEAR_RGB_TO_CONES = np.array(
    [
        [0.4122214708, 0.5363325363, 0.0514459929],
        [0.2119034982, 0.6806995451, 0.1073969566],
        [0.0883024619, 0.2817188376, 0.6299787005],
    ]
)
_CONES_TO_OKLAB = np.array(
    [
        [0.2104542553, 0.7936177850, -0.0040720468],
        [1.9779984951, -2.4285922050, 0.4505937099],
        [0.0259040371, 0.7827717662, -0.8086757660],
    ]
)


def separate_colours(preferred: Sequence[str], fixed: Sequence[str]) -> list[str]:
    """Return `preferred`, with a replacement for each colour that is too close to a `fixed` or an earlier one.

    A replacement is the spare colour that is farthest from all those in use.
    """
    colours = list(preferred)
    in_use = list(fixed)
    too_close = []
    for position, colour in enumerate(preferred):
        if in_use and _distances(_oklab(in_use), colour).min() < _MIN_DISTANCE:
            too_close.append(position)
        else:
            in_use.append(colour)
    if not too_close:
        return colours

    spare_rgb, spare_points = _spare_colours()
    distance_to_nearest = np.min([_distances(spare_points, colour) for colour in in_use], axis=0)
    for position in too_close:
        replacement = to_hex(spare_rgb[distance_to_nearest.argmax()])
        colours[position] = replacement
        distance_to_nearest = np.minimum(distance_to_nearest, _distances(spare_points, replacement))
    return colours


@cache
def _spare_colours() -> tuple[Floats, Floats]:
    """The colours of a grid that suit a line on white, in RGB and in Oklab."""
    grid = np.array(list(product(np.linspace(0, 1, 16), repeat=3)))
    points = _oklab(grid)
    lightness = points[:, 0]
    chroma = np.hypot(points[:, 1], points[:, 2])
    is_suitable = _is_within(lightness, *_SPARE_LIGHTNESS) & _is_within(chroma, *_SPARE_CHROMA)
    return grid[is_suitable], points[is_suitable]


def _is_within(values: Floats, least: float, most: float) -> np.ndarray:
    return (least <= values) & (values <= most)


def _distances(points: Floats, colour: str) -> Floats:
    """The distance of each of `points`, which are in Oklab, from `colour`."""
    return np.linalg.norm(points - _oklab([colour]), axis=1)


def _oklab(colours: Any) -> Floats:
    """A row for each of matplotlib's `colours`, with its lightness and its two coordinates of hue and chroma."""
    rgb = to_rgba_array(colours)[:, :3]
    linear_rgb = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)  # undoes the gamma of sRGB
    return np.cbrt(linear_rgb @ _LINEAR_RGB_TO_CONES.T) @ _CONES_TO_OKLAB.T
