"""Values at the electrodes, drawn on a head."""

from textwrap import fill
from typing import Any

import mne
import numpy as np
from matplotlib.patches import Polygon
from scipy.spatial import ConvexHull, QhullError

from ortd.core.datatypes import Array
from ortd.io.formats.mne_files import quietly
from ortd.io.recording import Source
from ortd.reports.places import pattern_info, places_of, types_of

#: Values are drawn as a scalp map only if they have this many channels.
LEAST_FOR_A_MAP = 4
#: What a caption says of every map.
HOW_TO_READ = (
    "The head is seen from above, nose up. Dots are electrodes. Between them the map is interpolated, and "
    "beyond them nothing is drawn."
)
#: Electrodes whose outline has less than this share of the area of their widest extent's square lie in a row.
_LEAST_AREA_SHARE = 0.05


def scalp_info(names: tuple[str, ...], source: Source | None) -> Any:
    """An MNE info with every channel at a place of its own on the scalp, or None if there is none."""
    if len(names) < LEAST_FOR_A_MAP or set(types_of(names, source)) != {"eeg"}:
        return None
    distinct = {tuple(place.round(5)) for place in places_of(names, source).values()}
    return pattern_info(names, source) if len(distinct) == len(names) else None


def _outline(points: Array) -> Array | None:
    """The corners (corners, 2) of the convex hull of points (electrodes, 2), or None if they lie in a row."""
    try:
        hull = ConvexHull(points)
    except QhullError:
        return None
    is_wide = hull.volume > _LEAST_AREA_SHARE * np.ptp(points, axis=0).max() ** 2
    return np.asarray(points[hull.vertices]) if is_wide else None


def draw_scalp_map(axes: Any, values: Array, scalp: Any, title: str, is_signed: bool = True) -> None:
    """Draw `values` (channels,) on the head of `scalp_info`, with two colours if they can be negative.

    The map ends at the outermost electrodes. Electrodes in a row get coloured dots, and no map.
    """
    limit = np.abs(values).max()
    with quietly():
        image, _ = mne.viz.plot_topomap(
            values,
            scalp,
            axes=axes,
            show=False,
            contours=0,
            extrapolate="head",
            res=192,
            sensors="k.",
            # MNE's usual cubic interpolation invents peaks where there is no electrode.
            image_interp="linear" if is_signed else "nearest",
            border=0,
            cmap="RdBu_r" if is_signed else "Reds",
            vlim=(-limit if is_signed else 0, limit),
        )
    image.set_interpolation("none")
    electrodes = next(line for line in axes.lines if line.get_marker() == ".").get_xydata()
    outline = _outline(electrodes)
    # Without interpolation, MNE fills a polygon around each electrode, and leaves its image empty.
    for coloured in (image, *axes.patches):
        if outline is None:
            coloured.set_visible(False)
        else:
            coloured.set_clip_path(Polygon(outline, transform=axes.transData))
    axes.scatter(
        *electrodes.T, c=values, s=14, cmap=image.cmap, norm=image.norm, edgecolors="k", lw=0.4, zorder=3
    )
    reach = 1.08 * max(np.abs([*image.get_extent(), *axes.dataLim.extents]))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    for side, x in (("L", 0.06), ("R", 0.94)):
        axes.text(x, 0.88, side, transform=axes.transAxes, ha="center")
    bar = axes.figure.colorbar(image, ax=axes, location="bottom", shrink=0.8, pad=0.02, label=fill(title, 32))
    bar.ax.locator_params(nbins=4)
