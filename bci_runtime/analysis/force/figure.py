"""The index at each channel by load, and each effort at one channel."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from bci_runtime.analysis.contract import Rows
from bci_runtime.analysis.index_drawing import index_by_channel, new_sheet
from bci_runtime.reports.drawing import INK, panels, short, title


def draw(loads: Rows, efforts: Rows, channel: str, sensor: str) -> Figure:
    names, bands = (list(dict.fromkeys(row[column] for row in loads)) for column in ("load", "band"))
    shades = colormaps["viridis"](np.linspace(0.8, 0.05, len(names)))
    colours = {name: to_hex(shade) for name, shade in zip(names, shades, strict=True)}
    figure = new_sheet(2.9 * len(bands))
    places = panels(figure, len(bands), 2, width_ratios=(2, 1))
    for band, left, right in zip(reversed(bands), places[::2], places[1::2], strict=True):
        index_by_channel(left, [row for row in loads if row["band"] == band], "load", colours, 32)
        title(left, f"{band.capitalize()} index by load, and 95 % of the efforts")
        _efforts(
            right,
            [row for row in efforts if (row["band"], row["channel"]) == (band, channel)],
            colours,
            sensor,
        )
        title(right, f"At {short(channel)}")
    return figure


def _efforts(axes: Axes, rows: Rows, colours: dict[str, str], sensor: str) -> None:
    places = [row["force"] if sensor else list(colours).index(row["load"]) for row in rows]
    axes.scatter(places, [row["index_db"] for row in rows], 12, [colours[row["load"]] for row in rows])
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.set_ylabel("dB against rest")
    if sensor:
        axes.set(xlabel=f"{short(sensor)}, above rest", xlim=(0, 1.1 * max(places)))
    else:
        axes.set_xticks(range(len(colours)), [short(name) for name in colours], rotation=30, ha="right")
        axes.set_xlim(-0.5, len(colours) - 0.5)
