import errno
import tempfile
from pathlib import Path

import pytest

from engine import files
from engine.errors import EdgesiteError, InputError
from tests.layer_files import unzipped


def lock_for(monkeypatch, attempts):
    """Make replacing a file fail so many times, as it does on Windows while another program holds the file."""
    replace, failures = Path.replace, iter(range(attempts))

    def locked(draft, path):
        if next(failures, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", locked)
    monkeypatch.setattr("time.sleep", lambda _: None)


def test_a_file_that_is_locked_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    lock_for(monkeypatch, 3)
    files.write_atomically(tmp_path / "plan.csv", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


def test_a_file_that_stays_locked_is_kept_and_the_cause_is_named(tmp_path, monkeypatch):
    (tmp_path / "plan.csv").write_bytes(b"old")
    lock_for(monkeypatch, 100)
    with pytest.raises(InputError, match="another program has it open"):
        files.write_atomically(tmp_path / "plan.csv", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space left"), RuntimeError("No space left")])
def test_a_full_temporary_folder_is_named_and_cleared(tmp_path, monkeypatch, error):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(EdgesiteError, match="is full") as raised, files.temporary_folder(RuntimeError):
        raise error
    assert str(tmp_path) in str(raised.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "names", [["a.shp", "A.DBF", "a.shx"], ["a.v2.gpkg-wal", "a.v2.gpkg"], ["a.tif", "a.tfw", "a.tif.aux.xml"]]
)
def test_uploads_are_bundled_with_their_own_sidecar_files(names):
    name, data = files.data_sets(dict.fromkeys(["b.shp", "b.prj", "a.csv", *names], b"x"))[-1]
    assert Path(name).suffix in files.COMPANIONS
    assert list(unzipped(data)) == names


def test_a_later_upload_of_another_kind_stands_alone():
    assert files.data_sets({"a.shp": b"1", "a.dbf": b"2", "a.csv": b"3"})[1:] == [("a.csv", b"3")]
