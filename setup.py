"""Find the packages. The repository's root is itself the package `ratewright`, which pyproject.toml cannot search."""

from setuptools import find_packages, setup

below_the_root = find_packages(exclude=["benchmarks", "build*", "tests*"])
setup(
    packages=["ratewright", *(f"ratewright.{name}" for name in below_the_root)],
    script_name="setup.py",  # That keeps this file out of the package.
)
