"""Shows fields side by side, or a slice of 3D ones. A .pvd series becomes an animation."""

import argparse
from pathlib import Path
from xml.etree.ElementTree import ParseError

import matplotlib.pyplot as plt
import numpy as np
from frames import Frame, frame_paths, read_frame
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize


def sliced(frame: Frame, axis: int, index: int | None) -> Frame:
    if frame.values.ndim < 3:
        return frame
    layer = frame.values.shape[axis] // 2 if index is None else index
    return Frame(
        np.array(frame.values.take(layer, axis)),
        np.delete(frame.lower, axis),
        np.delete(frame.spacing, axis),
        frame.time,
    )


def draw(axes: Axes, frame: Frame, title: str, names: str, colours: ScalarMappable) -> None:
    axes.clear()
    upper = frame.lower + frame.spacing * frame.values.shape
    if frame.values.ndim == 1:
        axes.plot(
            frame.lower[0] + frame.spacing[0] * np.arange(0.5, frame.values.size), frame.values
        )
        axes.update_datalim([(upper[0], limit) for limit in colours.get_clim()])
        axes.autoscale_view()
    else:
        extent = (frame.lower[0], upper[0], frame.lower[1], upper[1])
        axes.imshow(
            frame.values.T,
            origin="lower",
            extent=extent,
            cmap=colours.get_cmap(),
            norm=Normalize(*colours.get_clim()),
            interpolation="nearest",
        )
        axes.set_ylabel(names[1])
    axes.set_xlabel(names[0])
    axes.set_title(title if frame.time is None else f"{title}, t = {frame.time:.4g}")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help=".vti, .pvti, .npy or .pvd")
    parser.add_argument("--field", default="rho", help="a vector is shown by its length")
    parser.add_argument("--axis", choices=list("xyz"), default="z", help="the normal of the slice")
    parser.add_argument("--index", type=int, help="the slice's layer; by default the middle")
    parser.add_argument("--range", nargs=2, type=float, help="values outside it are marked in red")
    parser.add_argument(
        "--output", type=Path, help="a .gif gets all frames, any other picture the last"
    )
    return parser.parse_args()


def show(arguments: argparse.Namespace) -> None:
    axis = "xyz".index(arguments.axis)
    columns = [
        [
            sliced(read_frame(path, arguments.field), axis, arguments.index)
            for path in frame_paths(file)
        ]
        for file in arguments.files
    ]
    whole = read_frame(frame_paths(arguments.files[0])[0], arguments.field)
    names = "xyz".replace(arguments.axis, "") if whole.values.ndim == 3 else "xy"
    frames = [frame for column in columns for frame in column]
    limits = arguments.range or (
        min(np.nanmin(f.values) for f in frames),
        max(np.nanmax(f.values) for f in frames),
    )
    palette = plt.get_cmap("viridis").with_extremes(bad="0.75", under="darkred", over="red")
    colours = ScalarMappable(Normalize(*limits), palette)

    sides = frames[0].spacing * frames[0].values.shape
    aspect = float(np.clip(sides[0] / sides[-1], 0.7, 2.2))
    figure, grid = plt.subplots(
        1,
        len(columns),
        figsize=(3.3 * aspect * len(columns) + 1.2, 3.6),
        squeeze=False,
        layout="constrained",
    )
    if frames[0].values.ndim == 2:
        figure.colorbar(
            colours,
            ax=grid[0, -1],
            label=arguments.field,
            extend="both" if arguments.range else "neither",
        )

    count = min(len(column) for column in columns)

    def draw_frame(n: int) -> list[Axes]:
        for axes, column, file in zip(grid[0], columns, arguments.files, strict=True):
            draw(axes, column[n], file.stem, names, colours)
        return list(grid[0])

    if arguments.output and arguments.output.suffix != ".gif":
        draw_frame(count - 1)
        figure.savefig(arguments.output, dpi=110)
        return
    animation = FuncAnimation(figure, draw_frame, count, interval=100)
    if arguments.output:
        animation.save(arguments.output, writer="pillow", dpi=80)
    else:
        plt.show()


if __name__ == "__main__":
    try:
        show(parse_arguments())
    except (OSError, ValueError, IndexError, ParseError) as error:
        raise SystemExit(f"plot_field: {error}") from error
