import tempfile

import pytest

from stopline.core import InputError
from stopline.core.files import as_cell, as_file_name, atomic_path, make_folder, write_text


def write_half(path, error):
    with atomic_path(path) as temporary:
        temporary.write_text("half")
        raise error


@pytest.mark.parametrize(
    ("error", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "No space left"), InputError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, error, raised):
    write_text(tmp_path / "new/a.txt", "old")
    with pytest.raises(raised):
        write_half(tmp_path / "new/a.txt", error)
    assert [path.read_text() for path in (tmp_path / "new").iterdir()] == ["old"]


def test_a_path_that_cannot_be_written_is_named(tmp_path):
    write_text(tmp_path / "folder/file", "")
    with pytest.raises(InputError, match="file: "):
        write_text(tmp_path / "folder/file/a.txt", "")
    with pytest.raises(InputError, match="folder: "):
        write_text(tmp_path / "folder", "")
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


def test_text_stays_text_in_cells_and_file_names():
    assert [as_cell(cell) for cell in ("=1+1", "@x", "-1.5", -2)] == ["'=1+1", "'@x", "-1.5", -2]
    names = [as_file_name(text) for text in ("../a b", "NUL", "..", "Süd")]
    assert names == ["a_b", "NUL_", "unnamed", "Süd"]
    assert len(as_file_name("𠀀" * 200).encode()) < 250


def test_a_folder_is_tried_before_any_work(tmp_path, monkeypatch):
    assert not list(make_folder(tmp_path / "new").iterdir())

    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # root may write in any folder
    with pytest.raises(InputError, match=r"new: .*Permission denied"):
        make_folder(tmp_path / "new")
