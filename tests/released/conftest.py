"""The files that each release writes on this machine."""

import fcntl
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def written_by(tmp_path_factory):
    """Return a function from a release to the folder of its files, which all workers share."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    def folder_of(release):
        folder = base / release
        with (base / f"{release}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not folder.exists():
                _write(release, folder)
        return folder

    return folder_of


def _write(release, folder):
    with tarfile.open(HERE / "sources" / f"{release}.tar.xz") as sources:
        # Python has had this filter only since 3.11.4.
        sources.extraction_filter = getattr(tarfile, "data_filter", None)
        sources.extractall(folder)
    if release != "bb5cdad":
        (folder / "backends").rename(folder / "hybrid" / "backends")
    command = [sys.executable, "-m", "tests.released.write_files", release]
    environment = os.environ | {"PYTHONPATH": str(HERE.parents[1])}
    subprocess.run(command, cwd=folder, env=environment, check=True)
