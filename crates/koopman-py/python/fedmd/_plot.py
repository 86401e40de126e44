"""Draws the report's figures with matplotlib. What is in them is decided by the engine."""

from typing import Any

import numpy as np

from ._native import KoopmanError

Panel = dict[str, Any]

# Each marker as matplotlib's, with its area and whether it is filled.
MARKERS = {
    "Dot": ("o", 24, True),
    "Speck": (".", 4, True),
    "Ring": ("o", 80, False),
    "Frame": ("s", 64, False),
    "Cross": ("x", 24, True),
    "Triangle": ("^", 30, True),
    "Diamond": ("D", 24, True),
}
PIXELS_PER_INCH = 90
# The pixels around a panel's axes, and the most that a row of panels may span.
MARGINS = (150, 80)
ROW_PIXELS = 1250


def _text(words: str) -> str:
    """Text that matplotlib will not read as a formula."""
    return words.replace("$", r"\$")


def _places(values: Any, axis: dict[str, Any]) -> Any:
    numbers = np.asarray(values, dtype=float)
    return (numbers * 1e3).astype("datetime64[ms]") if axis["dates"] else numbers


def _series(ax: Any, series: dict[str, Any], panel: Panel) -> None:
    x, y = np.array(series["points"], dtype=float).T
    x, color, label = _places(x, panel["x"]), series["color"], _text(series["label"])
    if series["filled"]:
        ax.fill(x, y, color=color, alpha=0.25, linewidth=0, label=label)
    if series["width"]:
        style = "--" if series["dashed"] else "-"
        ax.plot(x, y, style, color=color, lw=series["width"], solid_capstyle="butt", label=label)
    if series["marker"]:
        marker, area, filled = MARKERS[series["marker"]]
        colors = {"color": color} if filled else {"facecolors": "none", "edgecolors": color}
        ax.scatter(x, y, s=area, marker=marker, label=label, zorder=3, **colors)


def _cells(ax: Any, cells: dict[str, Any]) -> None:
    from matplotlib import colormaps, colors

    bar = cells["bar"]
    image = ax.imshow(
        np.array(cells["values"], dtype=float).reshape(cells["size"][::-1]),
        extent=cells["extent"],
        origin="lower",
        aspect="auto",
        cmap=colormaps["RdBu_r" if cells["signed"] else "viridis"].with_extremes(bad="#aaaaaa"),
        norm=(colors.LogNorm if bar["log"] else colors.Normalize)(*bar["range"]),
    )
    ax.figure.colorbar(image, ax=ax, label=bar["label"])


def _axis(drawn: Any, axis: dict[str, Any]) -> None:
    from matplotlib import dates, ticker

    drawn.set_label_text(_text(axis["label"]))
    if axis["names"] is not None:
        drawn.set_ticks(range(1, len(axis["names"]) + 1), list(map(_text, axis["names"])))
    if axis["whole"]:
        drawn.set_major_locator(ticker.MaxNLocator(integer=True))
    if axis["dates"]:
        concise: Any = dates.ConciseDateFormatter
        drawn.set_major_formatter(concise(drawn.get_major_locator()))


def _panel(ax: Any, panel: Panel) -> None:
    x, y = panel["x"], panel["y"]
    ax.set(xscale="log" if x["log"] else "linear", yscale="log" if y["log"] else "linear")
    if panel["cells"]:
        _cells(ax, panel["cells"])
    for series in panel["series"]:
        _series(ax, series, panel)
    for point, words in panel["words"]:
        ax.annotate(_text(words), point, (6, -3), textcoords="offset points", fontsize="small")
    _axis(ax.xaxis, x)
    _axis(ax.yaxis, y)
    ax.set(title=_text(panel["title"]), xlim=_places(x["range"], x), ylim=y["range"])
    if panel["equal"]:
        ax.set_aspect("equal")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="upper left", bbox_to_anchor=(1.25 if panel["cells"] else 1, 1), frameon=False
        )


def _new_axes(figures: list[list[Panel]]) -> list[Any]:
    """Axes in a grid, in which the panels of one figure are above each other."""
    import matplotlib.pyplot as plt

    sizes = np.array([panel["size"] for panels in figures for panel in panels]) + MARGINS
    width, height = sizes.max(axis=0)
    columns = int(np.clip(ROW_PIXELS // width, 1, len(figures)))
    tall = max(map(len, figures))
    rows = tall * -(-len(figures) // columns)
    inches = (columns * width + MARGINS[0]) / PIXELS_PER_INCH, rows * height / PIXELS_PER_INCH
    page = plt.figure(figsize=inches, layout="constrained")
    grid = page.add_gridspec(rows, columns)
    return [
        page.add_subplot(grid[tall * (k // columns) + row, k % columns])
        for k, panels in enumerate(figures)
        for row in range(len(panels))
    ]


def draw(figures: list[list[Panel]], ax: Any) -> Any:
    """Draws some figures on the given axes or on new ones, and returns those."""
    panels = [panel for figure in figures for panel in figure]
    axes = _new_axes(figures) if ax is None else list(np.ravel(ax))
    if len(axes) < len(panels):
        raise KoopmanError(f"this view has {len(panels)} panels; give as many axes, or none")
    for place, panel in zip(axes, panels, strict=False):
        _panel(place, panel)
    return axes[0] if len(panels) == 1 else np.array(axes[: len(panels)])
