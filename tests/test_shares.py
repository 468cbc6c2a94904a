"""A network share without locks."""

import errno
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import small, without_flock

import wpcnsim

WORK = """
import fcntl, logging, os
import wpcnsim

def end_rather_than_wait(record):
    if "waiting" in record.msg:
        os._exit(3)

logging.getLogger("wpcnsim").addFilter(end_rather_than_wait)
try:
    fcntl.flock(open("link.mat"), fcntl.LOCK_SH)
except OSError as error:
    print(error.errno)
scenario = wpcnsim.load_result("before.nc").scenario()
wpcnsim.run(scenario, "run.nc")
study = wpcnsim.Study(scenario, keep_results=True)
wpcnsim.sweep(study, "out", workers=1)
print(wpcnsim.load_result("run.nc").sum_rate)
print(wpcnsim.load_sweep("out").result().sum_rate)
"""


@pytest.mark.parametrize("error_name", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_results_sweeps_and_matlab_files_need_no_locks(error_name):
    code, environment = getattr(errno, error_name), without_flock(error_name)
    with h5py.File("link.mat", "w", userblock_size=512) as file:
        file["hap_to_device"] = file["device_to_hap"] = np.full((1, 1), 0.01)
    with Path("link.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    sizes = {"hap.tx_antennas": 1, "hap.rx_antennas": 1, "devices.count": 1, "ris.elements": 0}
    channel = wpcnsim.ChannelFile(path="link.mat")
    scenario = small(sizes, channel=channel, protocol="harvest_then_transmit")
    sum_rate = wpcnsim.run(scenario, "before.nc").sum_rate
    # Where locks are files, this is what a killed sweep on another machine leaves.
    Path("out").mkdir()
    Path("out/.lock").write_text("1\nanother-machine\n")

    done = subprocess.run(
        [sys.executable, "-c", WORK], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert list(map(float, done.stdout.split())) == pytest.approx([code, sum_rate, sum_rate])
    assert sum_rate > 0
