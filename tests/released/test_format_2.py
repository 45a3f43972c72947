"""Format 2 keeps its meaning. Its fixtures are runs that were interrupted on another machine."""

import importlib
import inspect
import tarfile
from pathlib import Path

import pytest

import hybrid
from hybrid.scheduler.checkpoint.inspection import status
from hybrid.support.encoding.values import stored_fields
from hybrid.support.recording import STORED_KINDS
from tests.released.calls import CALLS_OF, FIXTURES
from tests.released.test_checkpoints import assert_true
from tests.scheduler.checkpoint.test_other_machines import Device

CALLS = CALLS_OF["bb5cdad"] | CALLS_OF["c489e8b"]
with tarfile.open(FIXTURES / "format_2" / "interrupted.tar.xz") as archive:
    FILES = {it.name: archive.extractfile(it).read() for it in archive}


def import_stored_kinds():
    root = Path(hybrid.__file__).parent
    for file in root.rglob("*.py"):
        if "@stored(" in file.read_text():
            parts = file.relative_to(root).with_suffix("").parts
            importlib.import_module(".".join(["hybrid", *parts]).removesuffix(".__init__"))


def test_every_kind_keeps_its_fields_and_gains_none_without_a_default():
    import_stored_kinds()
    for line in (FIXTURES / "format_2" / "kinds.txt").read_text().splitlines():
        tag, _, fields = line.partition(":")
        kind, recorded = STORED_KINDS[tag], set(fields.split())
        parameters = inspect.signature(kind).parameters.values()
        required = {it.name for it in parameters if it.default is it.empty}
        assert required <= recorded <= set(stored_fields(kind)), tag


@pytest.mark.parametrize("name", FILES)
def test_an_interrupted_run_resumes_and_keeps_its_counts(name, tmp_path, monkeypatch):
    path, device = tmp_path / name, Device(monkeypatch)
    path.write_bytes(FILES[name])
    before = status(path).shots
    result = CALLS[name](checkpoint=path)
    assert_true(result, CALLS[name])
    assert device.shots == result.shots - before > 0
