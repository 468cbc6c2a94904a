"""`wpcnsim report`."""

from argparse import Namespace

import wpcnsim
from wpcnsim.cli.inputs import by_label
from wpcnsim.reporting.page import check_report_path


def execute(arguments: Namespace) -> None:
    first = arguments.results[0]
    out = arguments.out or (first / "report.html" if first.is_dir() else first.with_suffix(".html"))
    sources = {
        label: (wpcnsim.load_sweep if path.is_dir() else wpcnsim.load_result)(path)
        for label, path in by_label(arguments.results).items()
    }
    check_report_path(out)
    print(f"Report: {wpcnsim.report(sources).save(out)}")
