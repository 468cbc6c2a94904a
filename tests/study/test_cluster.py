import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client, LocalCluster
from support import COMMAND, PROTOCOLS, assert_same_numbers, child, command, small, wait_until

import wpcnsim

PLUGIN = """
import pathlib, time, wpcnsim

class Mine(wpcnsim.Periodic):
    def weight(self, context):
        if pathlib.Path("doomed").exists():
            pathlib.Path("stalled").touch()
            time.sleep(600)
        return [1, 2, 3]
"""
OWN_CLUSTER = """
import time, distributed
cluster = distributed.LocalCluster(
    n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", scheduler_port=0,
    dashboard_address="127.0.0.1:0",
)
print(cluster.scheduler_address, flush=True)
time.sleep(600)
"""


@pytest.fixture
def cluster(tmp_path):
    """A scheduler on loopback, and two worker processes, each in a folder of its own."""
    with ExitStack() as stack:
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
        address = stack.enter_context(LocalCluster(n_workers=0, **options)).scheduler_address
        workers = []
        for name in ("first", "second"):
            (tmp_path / name).mkdir()
            flags = ["--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"]
            flags += ["--dashboard-address=127.0.0.1:0"]
            arguments = [sys.executable, "-m", "distributed.cli.dask_worker", address, *flags]
            workers.append(stack.enter_context(child(arguments, cwd=tmp_path / name)))
        client = stack.enter_context(Client(address))
        client.wait_for_workers(2)
        yield client, workers


@pytest.fixture
def study():
    Path("mine.py").write_text(PLUGIN)
    wpcnsim.export_channels(small(), "in.npz")
    scenario = small(policy="mine.py:Mine", optimizer="joint")
    variants = {"drawn": {}, "read": {"channel": {"kind": "file", "path": "in.npz"}}}
    grid = {"protocol.kind": PROTOCOLS}
    return wpcnsim.Study(scenario, grid, variants=variants, replications=3, keep_results=True)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_numbers(cluster, study):
    client, workers = cluster

    def kill_the_stalled_worker():
        wait_until(Path("first/stalled").exists)
        Path("mine.py").unlink()  # the other worker has no need of the user's files
        Path("in.npz").unlink()
        workers[0].kill()

    local = wpcnsim.sweep(study, "local", workers=1)
    Path("first/doomed").touch()
    killer = threading.Thread(target=kill_the_stalled_worker, daemon=True)
    killer.start()
    remote = wpcnsim.sweep(study, "remote", scheduler=client)
    killer.join()
    assert workers[0].wait() == -9
    assert_same_numbers(remote.dataset, local.dataset)
    point = {"variant": "read", "protocol.kind": "user_switching"}
    assert remote.result(point).dataset.attrs == local.result(point).dataset.attrs


@pytest.mark.slow
def test_the_command_takes_a_schedulers_address(cluster):
    Path("study.toml").write_text('frames = 1\noptimizer = "equal"\n[sweep]\nreplications = 90')
    address = cluster[0].scheduler.address
    assert command("sweep", "study.toml", "--out=remote", "--scheduler", address).returncode == 0
    local = wpcnsim.sweep(wpcnsim.load_study("study.toml"), "local", workers=1)
    assert_same_numbers(wpcnsim.load_sweep("remote").dataset, local.dataset)


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_sweep_with_a_message_and_its_tables():
    Path("study.toml").write_text('optimizer = "equal"\n[sweep]\nreplications = 5000')
    with subprocess.Popen([sys.executable, "-c", OWN_CLUSTER], stdout=subprocess.PIPE) as server:
        try:
            address = server.stdout.readline().decode().strip()
            arguments = [*COMMAND, "sweep", "study.toml", "--out=out", "--scheduler", address]
            process = subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True)
            wait_until(lambda: any(Path("out").glob("runs/*/*.json")), process)
        finally:
            server.kill()
    errors = process.communicate(timeout=300)[1]
    assert process.returncode == 1
    assert "scheduler was lost" in errors
    assert "Traceback" not in errors
    summary = wpcnsim.load_sweep("out").summary()
    assert summary["finished"].item() > summary["failed"].item() == 0
