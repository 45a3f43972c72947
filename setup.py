"""Install the folder `backends` as `hybrid.backends`, so that `hybrid` is the only name claimed.

In a checkout, the link hybrid/backends shows the same thing to mypy and import-linter. An
installation does not rely on it, as Git on Windows may check a link out as a text file.
"""

from setuptools import find_packages, setup

setup(
    packages=sorted({*find_packages(include=["hybrid*"]), "hybrid.backends"}),
    package_dir={"hybrid": "hybrid", "hybrid.backends": "backends"},
)
