import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.testbed.files.importers.samples import gaussian

H = gaussian(2, 2, 3)
ROWS = [f"{user},{rx},{tx},{h.real},{h.imag}" for (user, rx, tx), h in np.ndenumerate(H)]
CLEAN = "\n".join(["user,rx,tx,re,im", *ROWS])


def write(folder, text, encoding="utf-8"):
    (folder / "h.csv").write_bytes(text.encode(encoding))
    return folder / "h.csv"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-8-sig"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        ("\n".join(["Room 4", "", "User ID, RX, TX, Real, Imag", *reversed(ROWS), ",,,,"]), "utf-8"),
        ("\n".join(ROWS), "utf-8"),
    ],
    ids=["clean", "windows", "utf16", "decimal-commas", "title", "no-header"],
)
def test_files_as_people_save_them(imported, tmp_path, text, encoding):
    assert_array_equal(imported(write(tmp_path, text, encoding)).h[0], H)


def test_names_aps_and_users_of_fewer_antennas(imported, tmp_path):
    rows = ["desk,1,east,1,1,0", "desk,1,west,1,2,0", "=A1,1,east,1,3,0", "=A1,1,west,1,4,0"]
    rows += ["=A1,2,east,1,0,5", "=A1,2,west,1,0,6"]
    channels = imported(write(tmp_path, "\n".join(["user,rx,ap,tx,re,im", *rows])))
    assert_array_equal(channels.h[0], [[[1, 2], [0, 0]], [[3, 4], [5j, 6j]]])
    assert (channels.user_names, channels.ap_names) == (("desk", "=A1"), ("east", "west"))
    assert channels.user_antennas.tolist() == [1, 2]


def test_a_missing_row_is_a_gap_and_not_a_zero(imported, tmp_path):
    channels = imported(write(tmp_path, CLEAN.replace(ROWS[1] + "\n", "")))
    assert channels.user_names == ("user1",)
    assert "user0" in channels.provenance["gaps"][0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (CLEAN + "\n" + ROWS[0], "line 14 gives the same entry as line 2"),
        (CLEAN + "\n2,0,0,one,0", "line 14"),
        (CLEAN + "\n2,0,0.5,1,0", "line 14"),
        (CLEAN + "\n2,0,0,1,5,2,5", "line 14 has 7 cells"),
        (CLEAN.replace("re,im", "gain,phase"), "user,rx,tx,re,im"),
        ("user,rx,tx,re,im", "no row"),
    ],
    ids=["repeat", "word", "fraction", "ragged", "columns", "empty"],
)
def test_mistakes_are_named_with_their_line(refused, tmp_path, text, expected):
    assert expected in refused(write(tmp_path, text))
