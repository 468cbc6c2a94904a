import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import wpcnsim


@pytest.mark.slow
def test_the_installed_package_runs_outside_the_checkout():
    Path("source").mkdir()
    for name in ("setup.cfg", "setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    for name in ("wpcnsim", "scenarios"):
        shutil.copytree(ROOT / name, f"source/{name}")
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target=site", "./source"]
    subprocess.run(install, check=True)

    installed = {path.relative_to("site") for path in Path("site/wpcnsim").rglob("*.py")}
    installed = {path for path in installed if "_examples" not in path.parts}
    assert installed == {path.relative_to(ROOT) for path in (ROOT / "wpcnsim").rglob("*.py")}
    assert Path("site/wpcnsim/py.typed").exists()
    arguments = ["run", "--set=frames=1", "--set=devices.count=2", "--report=run.html"]
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
    subprocess.run(["site/bin/wpcnsim", *arguments], env=environment, check=True)
    assert wpcnsim.load_result("wpcnsim-result.nc").sum_rate > 0
    for command in (
        "examples real_hardware --out=here",
        "run here/real_hardware.toml --set=frames=1",
    ):
        quick = ["--set=optimizer.kind=equal"] * command.startswith("run")
        subprocess.run(["site/bin/wpcnsim", *command.split(), *quick], env=environment, check=True)
    listed = subprocess.check_output(["site/bin/wpcnsim", "examples"], env=environment, text=True)
    assert len(listed.splitlines()) == len(wpcnsim.examples())
    assert "class Timeline" in Path("run.html").read_text("utf-8")
