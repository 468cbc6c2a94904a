"""The rest is in setup.cfg. The examples stay in scenarios/, and are installed with the package."""

from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.sdist import sdist


class SdistWithoutTests(sdist):
    """Setuptools would add tests/test*.py alone, which cannot run without the rest of a clone."""

    def make_release_tree(self, base_dir: str, files: list[str]) -> None:
        kept = [name for name in files if Path(name).parts[0] != "tests"]
        super().make_release_tree(base_dir, kept)


setup(
    packages=[*find_packages(include=["wpcnsim*"]), "wpcnsim._examples"],
    package_dir={"wpcnsim": "wpcnsim", "wpcnsim._examples": "scenarios"},
    cmdclass={"sdist": SdistWithoutTests},
)
