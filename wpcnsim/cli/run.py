"""`wpcnsim run`."""

from argparse import Namespace
from pathlib import Path

import wpcnsim
from wpcnsim.base.atomic import unused_name
from wpcnsim.base.errors import InputError
from wpcnsim.base.interrupts import uninterrupted
from wpcnsim.cli.inputs import is_result, scenario_of
from wpcnsim.network.running import run_and_save
from wpcnsim.results.journal import SUFFIX, Journal


def execute(arguments: Namespace) -> None:
    if arguments.resume:
        _fill_in_for_resuming(arguments)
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
    try:
        result, saved = run_and_save(scenario, out, not arguments.quiet, arguments.resume)
    except BaseException as error:
        if arguments.report is not None:
            _report_finished_frames(error, out.stem, arguments.report)
        raise
    with uninterrupted():  # a late Ctrl-C must not cost the page of a whole run
        print(f"{result}\n\nResult: {saved}")
        if arguments.report is not None:
            print(f"Report: {wpcnsim.report({out.stem: result}).save(arguments.report)}")
    if figure is not None:
        axes = wpcnsim.plot_batteries(result, style.panels()[0])
        print(f"Battery plot: {wpcnsim.save_figure(axes, figure)}")


def _fill_in_for_resuming(arguments: Namespace) -> None:
    """The result's name is enough, since an unfinished run holds its scenario."""
    if arguments.out is None:
        if not (arguments.scenario and is_result(arguments.scenario)):
            raise InputError("--resume: give the --out of the run to go on with")
        arguments.out = arguments.scenario
    if arguments.out.suffix == SUFFIX:
        arguments.out = arguments.out.with_suffix("")
    if arguments.scenario in (None, arguments.out) and (arguments.scenario or not arguments.set):
        stored = [path for path in (Journal(arguments.out).path, arguments.out) if path.exists()]
        arguments.scenario = next(filter(is_result, stored), arguments.scenario)


def _report_finished_frames(error: BaseException, label: str, path: Path) -> None:
    """Writes the page of a run that `error` ended, and says so in a note on it."""
    result = vars(error).get("partial_result")
    if result is None:
        if isinstance(error, KeyboardInterrupt):
            error.add_note("The run had not begun, so there is no report.")
        return
    if result.partial and path.exists():  # a part must not replace the whole of an earlier run
        path = path.with_suffix(f".partial{path.suffix}")
    with uninterrupted():
        try:
            path = wpcnsim.report({label: result}).save(path)
        except (OSError, InputError) as failure:
            error.add_note(f"The report could not be written to {path}: {failure}")
        else:
            error.add_note(f"Report of the {result.frames} finished frames: {path}")
