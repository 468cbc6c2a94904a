import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import check_wheels
import pytest
from support import ROOT

import wpcnsim


@pytest.mark.slow
def test_the_package_installs_from_its_sdist_and_runs_outside_the_checkout():
    Path("source").mkdir()
    for name in ("setup.cfg", "setup.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    for name in ("wpcnsim", "scenarios", "tests"):
        shutil.copytree(ROOT / name, f"source/{name}")
    subprocess.run([sys.executable, "-m", "build", "--sdist", "--outdir=.", "source"], check=True)
    [sdist] = Path().glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        assert not [name for name in archive.getnames() if "tests" in Path(name).parts]
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target=site", f"./{sdist}"]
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


@pytest.mark.parametrize("platform", ["Linux x86_64, glibc 2.17", "macOS 12 x86_64"])
@pytest.mark.slow
def test_the_readme_installs_wheels_on_the_oldest_platforms(platform):
    lines = (ROOT / "README.md").read_text("utf-8").splitlines()
    commands = [line for line in lines if line.startswith("python3 -m venv")]
    assert ["pip install --prefer-binary" in line for line in commands] == [True, True]
    check_wheels.build_picos(".")
    _, sure = check_wheels.picked("3.11", *check_wheels.PLATFORMS[platform], ".")
    assert sure
