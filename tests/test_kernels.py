"""Where the compiled kernels are kept."""

import os
import tempfile
from pathlib import Path

import pytest

from slackwater.core import _kernels
from slackwater.resources.workers import _compiling
from slackwater.settings import load_settings

SOURCE = Path(__file__).parents[1] / "src"


@pytest.fixture
def read_only_package(tmp_path, monkeypatch):
    """A package with compiled kernels, which even root cannot write to. It gives the choice of a folder."""
    package = tmp_path / "package"
    (package / "module").mkdir(parents=True)
    (package / "module" / "kernel.nbc").write_text("machine code")
    (package / "receipt").touch()
    create = tempfile.TemporaryFile

    def refuse(dir):
        if dir == package:
            raise PermissionError
        return create(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(_kernels, "_IN_PACKAGE", package)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return _kernels.kernel_folder.__wrapped__


def test_a_read_only_package_lends_its_kernels_to_the_user_s_cache(read_only_package, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    folder = read_only_package()
    assert folder == tmp_path / "cache" / "slackwater" / "kernels"
    assert sorted(str(path.relative_to(folder)) for path in folder.rglob("*")) == [
        "module",
        "module/kernel.nbc",
        "receipt",
    ]
    assert (folder / "module" / "kernel.nbc").read_text() == "machine code"


def test_without_a_home_only_a_private_temporary_folder_is_used(read_only_package, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", os.devnull)
    folder = read_only_package()
    assert folder.parent.parent == tmp_path
    folder.parent.chmod(0o777)
    assert read_only_package() is None


def test_a_rehearsal_runs_once_for_an_installation(tmp_path, monkeypatch):
    monkeypatch.setattr(_compiling, "kernel_folder", lambda: tmp_path)
    settings = load_settings({})
    assert _compiling.uncompiled(settings, ["decant", "whiten"]) == ["whiten"]
    _compiling.rehearse(["whiten"])
    assert _compiling.uncompiled(settings, ["decant", "whiten"]) == []
    assert "decant" in _compiling.uncompiled()


def test_every_kernel_is_declared_through_compiled():
    assert [path.name for path in SOURCE.rglob("*.py") if "njit" in path.read_text()] == ["_kernels.py"]
