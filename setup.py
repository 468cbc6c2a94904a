"""The rest is in setup.cfg. The examples stay in scenarios/, and are installed with the package."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["wpcnsim*"]), "wpcnsim._examples"],
    package_dir={"wpcnsim": "wpcnsim", "wpcnsim._examples": "scenarios"},
)
