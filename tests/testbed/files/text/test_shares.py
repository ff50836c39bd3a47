import pytest

from testbed.errors import InputError
from testbed.files.text.shares import read_fairness

USERS = ["desk", "B\u00fcro", "no"]
CLEAN = "user,share\ndesk,0.5\nB\u00fcro,0.375\nno,0.125\n"


def read(tmp_path, content, name="shares.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_fairness(str(path), USERS)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\u00fc", "u\u0308"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Shares for the lab,,\n,,\n" + CLEAN.replace("\n", ",\n") + ",,\n",
        'Share,User\n"0,125",no\n"0,5",DESK\n"0,375",B\u00fcro',
        "desk;50%\nB\u00fcro;37,5 %\nno;12,5%\n",
        "# by index\n2, 0.125\n0, 0.5\n1, 0.375\n",
        "0.5\n0.375\n0.125\n",
        "0,5;0,375;0,125",
        "0.5 0.375 0.125",
        "0,5 0,375 0,125",
    ],
)
def test_a_share_file_means_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == [0.5, 0.375, 0.125]


def test_one_column_with_decimal_commas_is_not_read_as_users_and_shares(tmp_path):
    assert read(tmp_path, "0,5\n0,375\n0,125\n") == [0.5, 0.375, 0.125]


@pytest.mark.parametrize(
    ("content", "shares"),
    [
        ("share\n1,5\n2,5\n0,5\n", [1.5, 2.5, 0.5]),
        ("Shares,\n0,1\n1,2\n2,3\n", [0.1, 1.2, 2.3]),
        ("Anteil\n1,5\n3,25\n0,5\n", [1.5, 3.25, 0.5]),
        ("1,5\n2\n0,5\n", [1.5, 2, 0.5]),
        ("12,5%\n37,5 %\n50%\n", [0.125, 0.375, 0.5]),
        ("1,5 2 0,5", [1.5, 2, 0.5]),
        ("user,share\n1,5\n2,4\n0,3\n", [3, 5, 4]),
        ("1,5,2", [1, 5, 2]),
    ],
)
def test_a_comma_is_decimal_where_the_file_settles_it(tmp_path, content, shares):
    assert read(tmp_path, content) == shares


def test_indices_in_order_are_users_but_the_doubt_is_named(tmp_path, caplog):
    assert read(tmp_path, "0,1\n1,2\n2,3\n") == [1, 2, 3]
    assert "0.1 with a decimal comma" in caplog.text


@pytest.mark.parametrize(
    ("name", "content"), [("s.yaml", "no: 1\ndesk: 4\nB\u00fcro: 3\n"), ("s.json", "[4, 3, 1]")]
)
def test_shares_in_yaml_and_json(tmp_path, name, content):
    assert read(tmp_path, content, name) == [4, 3, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("desk", "dsek"), "line 2: there is no user 'dsek'. Write 'desk'"),
        (CLEAN + "desk,1\n", "line 5: user 'desk' already has a share"),
        (CLEAN.replace("no,0.125\n", ""), "no share for no"),
        (CLEAN.replace("0.5", "-1"), "line 2: the share -1 is negative"),
        (CLEAN.replace("0.5", "NaN"), "line 2, column 2: 'NaN' is not a number"),
        (CLEAN.replace("0.5", "0,5"), "line 2: a comma splits the share"),
        ("1,5\n2,5\n0,5\n", "line 1: 1,5 may be user 1 with the share 5, or the share 1.5"),
        ("0,5\n1,5\n2,5\n", "decimal comma"),
        ("share,user\n1,5,0\n2,0,1\n0,5,2\n", "line 2: a comma splits the share"),
        ("0,1,5\n1,2,5\n2,0,5\n", "line 1: a comma splits the share"),
        ("1,5,2,5,0,5", "6 shares for 3 users. Give one for each, and write decimals with a point"),
        ("1\n2\n", "2 shares for 3 users"),
        ("0\n0\n0\n", "every share is 0"),
        ("", "empty"),
        (b"PK\x03\x04", "workbook"),
        (b"\x89HDF\r\n\x1a\n\0\0\0", "not a text file"),
        pytest.param(b"1\n" * 600_000, "limit of 1 MB", id="too large"),
    ],
)
def test_a_bad_share_file_is_named_with_its_fault(tmp_path, content, message):
    with pytest.raises(InputError, match=r"shares\.csv") as error:
        read(tmp_path, content)
    assert message in str(error.value)


def test_the_words_take_any_letter_case_and_a_slip_is_mended():
    assert read_fairness("Rate", USERS) == "rate"
    with pytest.raises(InputError, match="Write 'time'"):
        read_fairness("tiem", USERS)
