"""Where a run with an output starts: from the beginning, or from an earlier run of its scenario."""

import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import xarray as xr

from wpcnsim.base.errors import InputError
from wpcnsim.base.notices import notify
from wpcnsim.network.checkpoints import Checkpoints
from wpcnsim.network.simulation import Simulation
from wpcnsim.results.formats import check_result_path, read_dataset
from wpcnsim.results.journal import Journal
from wpcnsim.results.result import Result
from wpcnsim.scenario.files import check_not_an_input, dotted_keys, scenario_text
from wpcnsim.scenario.fingerprint import Fingerprinter
from wpcnsim.scenario.scenario import Scenario, parts_in

_logger = logging.getLogger("wpcnsim")


def checkpoints_for(out: Path, scenario: Scenario) -> Checkpoints:
    """With the digests of the scenario's keys, taken before the run can change a part."""
    check_result_path(out)
    check_not_an_input(out, scenario)
    checkpoints = Checkpoints(out, scenario)
    checkpoints.notes["keys"] = Fingerprinter(variables=False).by_key(scenario)
    checkpoints.notes["variables"] = Fingerprinter(files=False).by_key(scenario)
    return checkpoints


def resumed(out: Path, scenario: Scenario, checkpoints: Checkpoints) -> Simulation | Result:
    """A result if the run had finished, and a new simulation if it left nothing to go on from."""
    if checkpoints.journal.path.exists():
        entry = checkpoints.read()
        digests = entry.notes["keys"], checkpoints.notes["keys"]
        _refuse(out, _changed(entry.dataset, scenario, *digests))
        _tell_of_variables(entry.notes["variables"], checkpoints.notes["variables"])
        _logger.info("resuming after %s frames", f"{entry.dataset.sizes['frame']:,}")
        return checkpoints.resumed(entry)
    if out.exists() and out.suffix.lower() != ".csv":
        result = Result(read_dataset(out))
        _refuse(out, _changed_keys(result.dataset, scenario))
        if not result.partial:
            _refuse(out, _edited_since(out, scenario))
            notify(f"{out} is finished, so there is nothing to resume")
            return result
    notify(f"no run to {out} was left to go on from, so it starts from the beginning")
    return Simulation(scenario)


def set_aside(out: Path) -> None:
    """A new run must not cost an unfinished one its frames."""
    unfinished, other, number = Journal(out).path, out, 1
    if unfinished.exists():
        while other.exists() or Journal(other).path.exists():
            other = out.with_stem(f"{out.stem}-{(number := number + 1)}")
        unfinished.replace(Journal(other).path)
        notify(
            f"warning: an earlier run to {out} is unfinished. It is kept, and goes on with "
            f"--out {other} --resume"
        )


def _refuse(out: Path, changes: Iterator[str]) -> None:
    if problems := [f"cannot resume {out}: {change}" for change in changes]:
        raise InputError(*problems)


def _changed(
    dataset: xr.Dataset, scenario: Scenario, before: Mapping[str, str], now: Mapping[str, str]
) -> Iterator[str]:
    """By their digests, so that code and files count by their content."""
    old, new = dotted_keys(dataset.attrs["scenario"]), dotted_keys(scenario_text(scenario))
    keys = [key for key in {**before, **now} if before.get(key) != now.get(key)]
    kinds = [key for key in keys if key.endswith(".kind") and old.get(key) != new.get(key)]
    for key in keys:  # a new kind brings other keys, which need no lines of their own
        if key in kinds or f"{key.rpartition('.')[0]}.kind" not in kinds:
            yield _change(key, old.get(key), new.get(key))


def _changed_keys(dataset: xr.Dataset, scenario: Scenario) -> Iterator[str]:
    """Of a result, which lacks the keys that are newer than it."""
    old, new = dotted_keys(dataset.attrs["scenario"]), dotted_keys(scenario_text(scenario))
    plain = dotted_keys(scenario_text(Scenario()))
    for key in {**old, **new}:
        if (before := old.get(key, plain.get(key))) != (now := new.get(key, plain.get(key))):
            yield _change(key, before, now)


def _edited_since(out: Path, scenario: Scenario) -> Iterator[str]:
    """A finished result holds no digests, so the files' dates must tell."""
    for _, name, part in parts_in(vars(scenario)):
        finder = Fingerprinter()
        with suppress(Exception):  # as in `by_key`
            finder._describe(part)
        sources = (getattr(sys.modules.get(each), "__file__", None) for each in finder.modules)
        for path in [*finder.files, *map(Path, filter(None, sources))]:
            if path.is_file() and path.stat().st_mtime_ns > out.stat().st_mtime_ns:
                yield f"it is finished, and {name} uses {path}, which is newer"


def _tell_of_variables(before: Mapping[str, str], now: Mapping[str, str]) -> None:
    """They may be settings, but as well a log, or the arguments that say to resume."""
    if keys := [key for key in before if before[key] != now.get(key)]:
        notify(
            f"warning: the code behind {', '.join(keys)} reads a global object that has changed "
            "since the run began; if the numbers depend on it, start the run again"
        )


def _change(key: str, before: object, now: object) -> str:
    if before == now:
        return f"the code or the file behind {key} has changed"
    was, became = ("not set" if value is None else f"{value!r:.60}" for value in (before, now))
    return f"{key} was {was}, and is now {became}"
