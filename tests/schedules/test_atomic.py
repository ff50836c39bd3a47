import pytest

from schedules import InputError
from schedules.support.atomic import atomic_path, write_text


def test_an_interrupted_write_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path, overwrite=True) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "a.txt"
    with pytest.raises(InputError, match="--force"), atomic_path(path) as temporary:
        temporary.write_text("ours")
        path.write_text("theirs")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["theirs"]


def test_folders_are_made_and_links_are_followed(tmp_path):
    write_text(tmp_path / "new" / "a.txt", "old")
    (tmp_path / "link").symlink_to(tmp_path / "new" / "a.txt")
    write_text(tmp_path / "link", "new", overwrite=True)
    assert (tmp_path / "new" / "a.txt").read_text() == "new"


@pytest.mark.parametrize(("name", "message"), [(".", "is a folder"), ("file/a.txt", "is not a folder")])
def test_impossible_outputs_are_refused(tmp_path, name, message):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=message):
        write_text(tmp_path / name, "", overwrite=True)
