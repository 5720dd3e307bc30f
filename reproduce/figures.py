"""Figures as bytes that do not change from run to run, and as numbers that nbval can compare."""

import io
from collections.abc import Iterator

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

# The driver names here the folder for a notebook's figures. Without it, none is saved.
FOLDER_VARIABLE = "CREDITWAVE_FIGURES"
UNDATED: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


def render(figure: Figure, kind: str, dpi: float | None = None) -> bytes:
    """The figure as "png" or "pdf", without dates or version numbers."""
    buffer = io.BytesIO()
    with mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format=kind, dpi=dpi, metadata=UNDATED[kind])
    return buffer.getvalue()


def digest(figure: Figure) -> str:
    """One line for each thing plotted. Unlike a hash, it survives changes in the last bit."""
    return "\n".join(
        f"axes {i}, {line}" for i, ax in enumerate(figure.axes, 1) for line in _series(ax)
    )


def _series(ax: Axes) -> Iterator[str]:
    points = [("line", line.get_xydata()) for line in ax.lines]
    for collection in ax.collections:
        if isinstance(collection, QuadMesh):
            yield f"mesh: {_summary(np.asarray(collection.get_array()))}"
        elif isinstance(collection, PathCollection):
            points.append(("scatter", np.asarray(collection.get_offsets())))
        elif paths := collection.get_paths():
            points.append(("band", np.concatenate([path.vertices for path in paths])))
    if ax.patches:
        corners = [p.get_patch_transform().transform(p.get_path().vertices) for p in ax.patches]
        points.append(("patches", np.concatenate(corners)))
    for kind, xy in points:
        x, y = np.asarray(xy, dtype=float).reshape(-1, 2).T
        x = _seen(x, ax.get_xlim(), ax.get_xscale())
        y = _seen(y, ax.get_ylim(), ax.get_yscale())
        yield f"{kind} of {x.size}: x {_summary(x)}; y {_summary(y)}"
    for image in ax.images:
        yield f"image: {_summary(np.asarray(image.get_array()))}"


def _seen(values: np.ndarray, limits: tuple[float, float], scale: str) -> np.ndarray:
    values = np.clip(values, min(limits), max(limits))
    return np.log10(values) if scale == "log" else values


def _summary(values: ArrayLike) -> str:
    """Two weighted means, which see both level and order, to three digits."""
    flat = np.asarray(values, dtype=float).ravel()
    flat = flat[np.isfinite(flat)]
    if not flat.any():
        return "0"
    # Irrational weights keep the means of round numbers, such as a grid's, off rounding ties.
    position = np.arange(1, flat.size + 1)
    means = [np.average(flat, weights=position**power) for power in (0.1, 1.5)]
    size = float(f"{np.abs(flat).mean():.6g}")
    decimals = 2 - int(np.floor(np.log10(size)))
    return " ".join(f"{round(float(mean), decimals):zg}" for mean in means)
