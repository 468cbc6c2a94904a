"""`wpcnsim plot`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import wpcnsim
from wpcnsim.base.errors import InputError
from wpcnsim.base.text import inert_label
from wpcnsim.cli.inputs import by_label, pairs_of
from wpcnsim.cli.parser import PLOTS
from wpcnsim.results.plots import style
from wpcnsim.study.tables import main_metric

_LOOKS = ("xlabel", "ylabel", "xscale", "yscale")
_OF_MEANS = (*_LOOKS, "cdf", "against", "no_bands", "label")


def execute(arguments: Namespace) -> None:
    if arguments.name is not None and arguments.kind != "variable":
        raise InputError("--name: it names a term's variable; add --kind variable")
    is_sweep = any(path.is_dir() for path in arguments.results)
    print(f"Plot: {_plot_sweep(arguments) if is_sweep else _plot_runs(arguments)}")


def _plot_sweep(arguments: Namespace) -> Path:
    folder, *others = arguments.results
    if others or arguments.frames or arguments.kind != PLOTS[0]:
        raise InputError("a sweep's folder is plotted alone, and takes neither --kind nor --frames")
    swept = wpcnsim.load_sweep(folder)
    if arguments.survival:
        return _plot_survival(swept, arguments)
    devices = arguments.devices
    metric = arguments.metric or main_metric(swept.dataset, by_device=bool(devices))
    look: dict[str, Any] = {name: getattr(arguments, name) for name in _LOOKS}
    look["labels"], ax = pairs_of("--label", arguments.label, "OLD=NEW"), style.panels()[0]
    if arguments.cdf:
        _refuse(arguments, "--cdf", "axis", "devices", "against", "no_bands")
        swept.plot_cdf(ax, metric=metric, **look)
    elif arguments.against:
        _refuse(arguments, "--against", "devices")
        bands = not arguments.no_bands
        swept.plot_tradeoff(
            arguments.against, metric, ax, along=arguments.axis, bands=bands, **look
        )
    else:
        bands = not arguments.no_bands
        swept.plot(ax, metric=metric, x=arguments.axis, devices=devices, bands=bands, **look)
    kind = "-cdf" * arguments.cdf + f"-against-{arguments.against}" * bool(arguments.against)
    out: Path = arguments.out or folder / f"{metric}{kind}{_suffix(arguments)}"
    return wpcnsim.save_figure(ax, out, arguments.preset)


def _plot_survival(swept: wpcnsim.SweepResult, arguments: Namespace) -> Path:
    if arguments.axis or arguments.devices:
        raise InputError("--survival: it draws every point against time; drop --axis and --devices")
    _refuse(arguments, "--survival", *_OF_MEANS)
    metric = swept._lifetime(arguments.metric)
    out: Path = arguments.out or swept.folder / f"{metric}-survival{_suffix(arguments)}"
    ax = swept.plot_survival(style.panels()[0], metric=metric)
    return wpcnsim.save_figure(ax, out, arguments.preset)


def _refuse(arguments: Namespace, chosen: str, *flags: str) -> None:
    for flag in (flag for flag in flags if getattr(arguments, flag)):
        raise InputError(f"--{flag.replace('_', '-')}: {chosen} has no use for it; leave it out")


def _suffix(arguments: Namespace) -> str:
    return ".pdf" if arguments.preset else ".png"


def _plot_runs(arguments: Namespace) -> Path:
    for flag in ("metric", "axis", "survival", *_OF_MEANS):
        if getattr(arguments, flag):
            name = flag.replace("_", "-")
            raise InputError(f"--{name}: it is for a sweep's folder; for a result, use --kind")
    kind, paths = arguments.kind, arguments.results
    results = {label: wpcnsim.load_result(path) for label, path in by_label(paths).items()}
    shown = arguments.name if arguments.name and arguments.name.isidentifier() else kind
    out: Path = arguments.out or paths[0].with_name(f"{paths[0].stem}-{shown}{_suffix(arguments)}")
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
    return wpcnsim.save_figure(axes[0], out, arguments.preset)


def _options(arguments: Namespace) -> dict[str, Any]:
    kind = arguments.kind
    options: dict[str, Any] = {"name": arguments.name} if kind == "variable" else {}
    if arguments.devices is not None:
        if kind in ("objective", "layout", "convergence"):
            raise InputError(f"--devices: the {kind} plot shows all devices; leave it out")
        options["devices"] = arguments.devices
    if arguments.frames is not None:
        start, stop = arguments.frames
        if kind == "delays":
            raise InputError("--frames: the delays plot shows the whole run; leave it out")
        if kind not in ("schedule", "layout"):
            return options | {"frames": (start, stop)}
        if stop != start + 1:
            raise InputError(f"--frames: the {kind} plot shows one frame; give one number")
        options["frame"] = start
    return options
