"""The command line's arguments. Nothing heavy is imported here, so that --help answers at once."""

import argparse
from typing import NoReturn

from wpcnsim.base.atomic import user_path
from wpcnsim.base.errors import InputError
from wpcnsim.base.version import VERSION

PLOTS = (
    "batteries",
    "schedule",
    "budget",
    "rates",
    "objective",
    "layout",
    "convergence",
    "queues",
    "delays",
    "age",
    "variable",
)
BENCHMARKS = (
    "quality",
    "bounds",
    "bound-sizes",
    "optimizers",
    "models",
    "published",
    "elements",
    "powers",
    "commands",
    "banking",
    "banking-grid",
    "throughput",
    "length",
    "day",
    "writing",
    "sizes",
    "sweeps",
    "report",
    "traffic",
    "tables",
    "cvxpy",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="wpcnsim", description="Simulate RIS-aided wireless-powered networks.")
    parser.add_argument("--version", action="version", version=f"wpcnsim {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    run = command("run", "Simulate a scenario and print its summary.")
    _add_scenario(run)
    run.add_argument(
        "--out", type=user_path, metavar="FILE", help="a .nc, .npz, .mat or .csv result"
    )
    run.add_argument("--plot", type=user_path, metavar="FIGURE", help="also plot the batteries")
    run.add_argument("--report", type=user_path, metavar="FILE.html", help="also write a report")
    run.add_argument(
        "--resume", action="store_true", help="go on with the unfinished run to --out, if any"
    )
    _add_quiet(run)

    command("init", "Print a commented scenario with every key.")

    examples = command("examples", "List the examples, or write one out to run and edit.")
    examples.add_argument("name", nargs="?", metavar="NAME")
    examples.add_argument(
        "--out", type=user_path, metavar="DIR", help="default: the working folder"
    )

    plot = command("plot", "Plot one result, several together, or a sweep's folder.")
    plot.add_argument("results", type=user_path, nargs="+", metavar="RESULT")
    plot.add_argument("--kind", choices=PLOTS, default=PLOTS[0], help="default: %(default)s")
    plot.add_argument("--out", type=user_path, metavar="FIGURE", help="a .png, .svg or .pdf file")
    plot.add_argument("--devices", type=_devices, metavar="0,3", help="counted from 0")
    plot.add_argument(
        "--frames", type=_frames, metavar="START:STOP", help="one frame, or a span without STOP"
    )
    plot.add_argument(
        "--metric",
        metavar="TOTAL",
        help="for a sweep; default: the sum rate, or the shared objective",
    )
    plot.add_argument("--axis", metavar="KEY", help="for a sweep: the key along the x axis")
    plot.add_argument("--survival", action="store_true", help="for a sweep: its survival curves")
    plot.add_argument("--cdf", action="store_true", help="for a sweep: the metric's distribution")
    plot.add_argument("--against", metavar="TOTAL", help="for a sweep: a trade-off with this total")
    plot.add_argument(
        "--no-bands", action="store_true", help="for a sweep: leave the intervals out"
    )
    for axis in "xy":
        plot.add_argument(f"--{axis}label", metavar="TEXT", help="for a sweep")
        plot.add_argument(f"--{axis}scale", choices=["linear", "log"], help="for a sweep")
    _add_labels(plot)
    plot.add_argument("--preset", choices=["ieee"], help="one column wide, in greyscale, as a PDF")
    plot.add_argument("--name", metavar="VARIABLE", help="for --kind variable; default: the first")

    report = command("report", "Write one page on results or sweeps, for a browser.")
    report.add_argument("results", type=user_path, nargs="+", metavar="RESULT")
    report.add_argument("--out", type=user_path, metavar="FILE.html", help="default: beside it")

    sweep = command("sweep", "Run a study in parallel, or finish one.")
    sweep.add_argument("study", type=user_path, metavar="STUDY", help="a scenario with [sweep]")
    _add_settings(sweep)
    _add_workers(sweep)
    sweep.add_argument(
        "--difference", nargs=2, metavar=("A", "B"), help="print A minus B on the same drops"
    )
    sweep.add_argument(
        "--metric",
        action="append",
        metavar="TOTAL",
        help="for --difference; default: the sum rate, and the objective if that is another",
    )

    tune = command("tune", "Find the best values of a few keys, and try them on fresh drops.")
    _add_scenario(tune)
    tune.add_argument(
        "--vary", action="append", required=True, metavar="KEY=LOW:HIGH", help="a key and its range"
    )
    tune.add_argument("--metric", default="objective", help="a total or a varied key")
    tune.add_argument("--goal", choices=["max", "min"], help="default: as is usual for the metric")
    for side in ("most", "least"):
        tune.add_argument(
            f"--at-{side}", action="append", default=[], metavar="TOTAL=LIMIT", help="on its mean"
        )
    tune.add_argument("--replications", type=int, default=20, help="default: %(default)s")
    tune.add_argument("--trials", type=int, help="default: 50 for each key")
    _add_workers(tune)

    table = command("table", "Write a sweep's summary, or the parameters, as LaTeX or Markdown.")
    table.add_argument(
        "source", type=user_path, help="a sweep's folder; or a scenario, a study or a result"
    )
    table.add_argument("--parameters", action="store_true", help="of a folder, and no summary")
    table.add_argument("--metric", action="append", metavar="TOTAL", help="a column of the summary")
    _add_labels(table)
    table.add_argument("--out", type=user_path, metavar="FILE", help=".tex or .md; default: print")

    reproduce = command("reproduce", "Draw the paper's figures and judge its claims.")
    _add_workers(reproduce)
    reproduce.add_argument("--quick", action="store_true", help="few drops and small grids")
    reproduce.add_argument("--optimizer", default="joint", help="default: %(default)s")
    reproduce.add_argument("--seed", type=int, default=0, help="default: %(default)s")

    channels = command("channels", "Export a scenario's or a result's channels.")
    _add_scenario(channels)
    channels.add_argument(
        "--out", type=user_path, required=True, metavar="FILE", help=".npz or .mat"
    )

    benchmark = command("benchmark", "Measure quality, speed or memory. Run nothing beside it.")
    benchmark.add_argument("name", choices=BENCHMARKS)
    _add_scenario(benchmark)
    benchmark.add_argument(
        "--beside",
        type=user_path,
        metavar="PYTHON",
        help="for commands: take turns with the wpcnsim that this Python has",
    )
    return parser


def _add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        type=user_path,
        nargs="?",
        metavar="SCENARIO",
        help="a TOML file, or a result whose scenario to take; by default the built-in one",
    )
    _add_settings(parser)


def _add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="section.key=value", help="change a key"
    )


def _add_labels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--label", action="append", default=[], metavar="OLD=NEW", help="rename a variant or a kind"
    )


def _add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=user_path, required=True, metavar="DIR")
    parser.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    _add_quiet(parser)


def _add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _devices(text: str) -> list[int]:
    try:
        return [int(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write numbers such as 0,3, not {text!r}") from None


def _frames(text: str) -> tuple[int, int]:
    start, colon, stop = text.partition(":")
    try:
        return int(start or 0), int(stop or 2**62) if colon else int(start) + 1
    except ValueError:
        raise argparse.ArgumentTypeError(f"write 5 or 10:20, not {text!r}") from None
