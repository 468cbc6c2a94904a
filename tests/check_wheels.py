"""Ask pip what the README's first command would install on each platform that the docs name.

Run `python tests/check_wheels.py`. It needs the package index, and installs nothing. The exit
status is 1 if a platform lacks a wheel and is none of the known gaps. Upgrade pip first: an old
one judges `Requires-Python` by the Python that runs it, and then raises false alarms.
"""

import configparser
import json
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PYTHONS = ("3.11", "3.12", "3.13")
SHOWN = ("cvxopt", "h5py", "highspy", "numba", "numpy", "scipy")
# pip judges a requirement's markers by the machine that it runs on, whatever `--platform` says.
PIP_AS_ELSEWHERE = """
import json, runpy, sys
from pip._vendor.packaging import markers
environment = markers.default_environment() | json.loads(sys.argv.pop(1))
markers.default_environment = environment.copy
runpy.run_module("pip", run_name="__main__")
"""


def linux(machine, glibc_minor):
    tags = [f"manylinux_2_{minor}_{machine}" for minor in range(glibc_minor, 4, -1)]
    return [*tags, f"manylinux2014_{machine}"], ("posix", "linux", "Linux", machine)


def macos(machine, version):
    return [f"macosx_{version}_0_{machine}"], ("posix", "darwin", "Darwin", machine)


PLATFORMS = {
    **{
        f"Linux {machine}, glibc 2.{minor}": linux(machine, minor)
        for machine in ("x86_64", "aarch64")
        for minor in (17, 28)
    },
    **{
        f"macOS {version} {machine}": macos(machine, version)
        for machine in ("x86_64", "arm64")
        for version in (12, 13, 14, 15)
    },
    "Windows x86_64": (["win_amd64"], ("nt", "win32", "Windows", "AMD64")),
}
# No release of CVXOPT has a wheel for these.
GAPS = {
    *(("Linux aarch64, glibc 2.17", python) for python in PYTHONS),
    *((f"macOS {version} x86_64", "3.13") for version in (12, 13)),
    *((f"macOS {version} arm64", "3.13") for version in (12, 13, 14)),
}


def requirements():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    return setup["options"]["install_requires"].strip().splitlines()


def picked(python, tags, system, folder):
    """Each package's version, and whether `--prefer-binary` is sure to pick the same.

    For another platform, pip takes wheels alone. The README's `--prefer-binary` tries them in the
    same order, but may compile a package where this went back to an older release of another.
    """
    names = ("os_name", "sys_platform", "platform_system", "platform_machine")
    environment = dict(zip(names, system, strict=True))
    environment |= {"python_version": python, "python_full_version": f"{python}.0"}
    report = Path(folder, "report.json")
    command = [sys.executable, "-c", PIP_AS_ELSEWHERE, json.dumps(environment), "install"]
    command += ["--dry-run", "--ignore-installed", f"--target={folder}", f"--report={report}"]
    command += ["--only-binary=:all:", f"--find-links={folder}", f"--python-version={python}"]
    command += [f"--platform={tag}" for tag in tags]
    done = subprocess.run([*command, *requirements()], check=True, capture_output=True, text=True)
    packages = [each["metadata"] for each in json.loads(report.read_bytes())["install"]]
    versions = {each["name"].lower(): each["version"] for each in packages}
    return versions, "looking at multiple versions" not in done.stdout


def build_picos(folder):
    """It has no wheel, but it is plain Python, so one that is built here serves everywhere."""
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "picos"]
    subprocess.run([*build, f"--wheel-dir={folder}"], check=True)


def main(folder):
    build_picos(folder)
    passed = True
    for name, (tags, system) in PLATFORMS.items():
        for python in PYTHONS:
            try:
                versions, sure = picked(python, tags, system, folder)
                answer = ", ".join(f"{package} {versions[package]}" for package in SHOWN)
                answer += "" if sure else "; but --prefer-binary may compile"
            except subprocess.CalledProcessError as error:
                sure, answer = False, error.stderr.strip().splitlines()[-1]
            print(f"{name}, Python {python}: {answer}", flush=True)
            passed &= sure or (name, python) in GAPS
    return int(not passed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(scratch))
