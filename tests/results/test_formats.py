import resource
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import ROOT, assert_same_numbers, command, small

import wpcnsim
from wpcnsim import InputError

WHOLE = [".nc", ".npz", ".mat"]


@pytest.fixture(scope="module")
def result():
    changes = {"record.plans": True, "battery.initial_j": 0}
    return wpcnsim.run(small(changes, optimizer="joint", protocol="group_switching"))


@pytest.mark.parametrize("suffix", WHOLE)
def test_a_result_reads_back_whole_and_runs_again(result, suffix):
    result.save(f"é out{suffix}")
    loaded = wpcnsim.load_result(f"é out{suffix}")
    xr.testing.assert_identical(loaded.dataset, result.dataset)
    assert_same_numbers(wpcnsim.run(loaded.scenario()).dataset, result.dataset)


def test_every_variable_has_units_and_the_origin_is_recorded(result):
    assert all(values.attrs["units"] for values in result.dataset.data_vars.values())
    assert {"scenario", "seed", "format_version", "package_versions"} <= set(result.dataset.attrs)


def test_a_csv_has_a_row_for_each_frame_and_device(result):
    result.save("out.csv")
    table = pd.read_csv("out.csv").set_index(["frame", "device"])
    np.testing.assert_allclose(table["rate"].unstack(), result["rate"])


def test_totals_are_what_their_names_say(result):
    rate, totals = result["rate"].values.mean(0), result.totals()
    assert totals["sum_rate"] == pytest.approx(result.devices()["rate"].sum()) == rate.sum()
    assert totals["fairness"] == pytest.approx(rate.mean() ** 2 / (rate**2).mean())
    assert f"{rate.sum():.3f}" in result.summary()
    assert "<table" in result._repr_html_()


@pytest.mark.parametrize("suffix", WHOLE)
def test_a_truncated_or_newer_file_gets_a_clear_message(result, suffix):
    path = Path(f"out{suffix}")
    wpcnsim.Result(result.dataset.assign_attrs(format_version=99)).save(path)
    with pytest.raises(InputError, match=r"format 99 is newer.*upgrade"):
        wpcnsim.load_result(path)
    result.save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(InputError, match="truncated"):
        wpcnsim.load_result(path)


@pytest.mark.parametrize("suffix", [".nc", ".npz"])
def test_a_full_disk_leaves_the_earlier_result_whole(result, suffix):
    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    result.save(f"out{suffix}")
    ran = command(
        "run", "--set=optimizer=equal", "--out", f"out{suffix}", preexec_fn=limit_file_size
    )
    assert ran.returncode == 1
    assert "Traceback" not in ran.stderr
    assert [path.name for path in Path().iterdir()] == [f"out{suffix}"]
    xr.testing.assert_identical(wpcnsim.load_result(f"out{suffix}").dataset, result.dataset)


@pytest.mark.parametrize("suffix", WHOLE)
def test_a_stored_result_of_format_1_opens(suffix):
    stored = wpcnsim.load_result(ROOT / f"tests/data/format_1/result{suffix}")
    assert stored.dataset.attrs["format_version"] == 1
    assert stored["hap_covariance_w"].shape == (2, 3, 3, 3)
    assert stored.sum_rate == pytest.approx(wpcnsim.run(stored.scenario()).sum_rate, rel=1e-9)


def test_a_stored_sweep_of_format_1_opens():
    stored = wpcnsim.load_sweep(ROOT / "tests/data/format_1/sweep")
    written = pd.read_csv(ROOT / "tests/data/format_1/sweep/summary.csv")
    np.testing.assert_allclose(stored.summary()["sum_rate_high"], written["sum_rate_high"])
    kept = stored.result({"ris.elements": 4}, replication=1)
    assert kept.sum_rate == stored.dataset["sum_rate"].sel({"ris.elements": 4, "replication": 1})
