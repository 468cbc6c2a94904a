"""`wpcnsim run`."""

from argparse import Namespace
from pathlib import Path

import wpcnsim
from wpcnsim.base.atomic import unused_name
from wpcnsim.cli.inputs import scenario_of
from wpcnsim.network.running import run_and_save


def execute(arguments: Namespace) -> None:
    scenario, out, figure = scenario_of(arguments), arguments.out, arguments.plot
    if out is None:
        out = unused_name(Path("wpcnsim-result.nc"))
        figure = figure or out.with_suffix(".png")
    if figure is not None:
        from wpcnsim.results.plots import style  # Matplotlib is slow to import

        style.check_figure_path(figure)
    if arguments.report is not None:
        from wpcnsim.reporting.page import check_report_path

        check_report_path(arguments.report)
    result, saved = run_and_save(scenario, out, progress=not arguments.quiet)
    print(f"{result}\n\nResult: {saved}")
    if figure is not None:
        axes = wpcnsim.plot_batteries(result, style.panels()[0])
        print(f"Battery plot: {wpcnsim.save_figure(axes, figure)}")
    if arguments.report is not None:
        print(f"Report: {wpcnsim.report({out.stem: result}).save(arguments.report)}")
