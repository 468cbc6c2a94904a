"""`wpcnsim run`."""

import itertools
from argparse import Namespace
from pathlib import Path

import wpcnsim
from wpcnsim.cli.inputs import scenario_of


def execute(arguments: Namespace) -> None:
    scenario, out, figure = scenario_of(arguments), arguments.out, arguments.plot
    if out is None:
        out = _unused_name()
        figure = figure or out.with_suffix(".png")
    if figure is not None:
        from wpcnsim.results.plots import style  # Matplotlib is slow to import

        style.check_figure_path(figure)
    result = wpcnsim.run(scenario, out, progress=not arguments.quiet)
    print(f"{result}\n\nResult: {out}")
    if figure is not None:
        wpcnsim.save_figure(wpcnsim.plot_batteries(result, style.panels()[0]), figure)
        print(f"Battery plot: {figure}")


def _unused_name() -> Path:
    numbered = (f"wpcnsim-result-{number}" for number in itertools.count(2))
    paths = (Path(f"{stem}.nc") for stem in itertools.chain(["wpcnsim-result"], numbered))
    return next(path for path in paths if not path.exists())
