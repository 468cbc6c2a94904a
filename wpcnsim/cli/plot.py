"""`wpcnsim plot`."""

from argparse import Namespace
from typing import Any

import wpcnsim
from wpcnsim.base.errors import InputError
from wpcnsim.base.text import inert_label
from wpcnsim.results.plots import style


def execute(arguments: Namespace) -> None:
    kind, paths = arguments.kind, arguments.results
    distinct = len({path.stem for path in paths}) == len(paths)
    results = {path.stem if distinct else str(path): wpcnsim.load_result(path) for path in paths}
    out = arguments.out or paths[0].with_name(f"{paths[0].stem}-{kind}.png")
    style.check_figure_path(out)
    draw, options = getattr(wpcnsim, f"plot_{kind}"), _options(arguments)
    if kind == "layout":
        axes = style.panels(len(results))
        for ax, (label, result) in zip(axes, results.items(), strict=True):
            draw(result, ax, **options).set_title(
                inert_label(label) if results.keys() - {label} else ""
            )
    else:
        axes = style.panels()
        draw(results if len(results) > 1 else next(iter(results.values())), axes[0], **options)
    wpcnsim.save_figure(axes[0], out)
    print(f"Plot: {out}")


def _options(arguments: Namespace) -> dict[str, Any]:
    kind, options = arguments.kind, {}
    if arguments.devices is not None:
        if kind in ("layout", "convergence"):
            raise InputError(f"--devices: the {kind} plot shows all devices; leave it out")
        options["devices"] = arguments.devices
    if arguments.frames is not None:
        start, stop = arguments.frames
        if kind not in ("schedule", "layout"):
            return options | {"frames": (start, stop)}
        if stop != start + 1:
            raise InputError(f"--frames: the {kind} plot shows one frame; give one number")
        options["frame"] = start
    return options
