import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from testbed import InputError, import_channels

H = np.array([[1.5 + 2j, -0.25 - 1e-3j, 3 + 0j], [0 - 4j, 2e3 + 0.5j, -1 + 1j]])


def typed(separator, unit="i", decimal=".", around="{}", sign="{:+g}"):
    cells = [
        [around.format(f"{v.real:g}{sign.format(v.imag)}{unit}".replace(".", decimal)) for v in row]
        for row in H
    ]
    return "".join(separator.join(row) + "\n" for row in cells)


SAVED = {
    "writematrix": typed(","),
    "tabs": typed("\t"),
    "spaces": typed("   "),
    "comma and space": typed(", ", "j", around="({})"),
    "semicolons and decimal commas": typed(";", decimal=","),
    "tabs and decimal commas": typed("\t", decimal=","),
    "spaces and decimal commas": typed(" ", decimal=","),
    "quoted decimal commas": typed(",", decimal=",", around='"{}"'),
    "old savetxt": "# a header\n" + typed(" ", "j", around=" ({})", sign="+{:g}"),
    "command window": "H =\n\n   1.5 + 2.0i  -0.25 - 0.001i   3.0 + 0.0i\n   0 - 4i   2000 + 0.5i  -1 + 1i\n",
    "typed": "H = [1.5+2i, -0.25-0.001i, 3; -4i, 2e3+0.5i, -1+1i];",
    "pandas": ",0,1,2\n"
    + "".join(f"{n},{row}\n" for n, row in enumerate(typed(",", "j", around="({})").split())),
    "labels": "name;a;b;c\n" + "".join(f"desk {n};{row};\n" for n, row in enumerate(typed(";").split())),
    "minus signs": typed(",").replace("-", "\u2212"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("style", SAVED)
def test_each_way_of_saving_gives_the_matrix(tmp_path, style, encoding):
    (tmp_path / "h.txt").write_text(SAVED[style], encoding, newline="\r\n")
    assert_allclose(import_channels(tmp_path / "h.txt", snr_db=20).h[0, :, 0], H)


def test_axes_turn_it(tmp_path):
    np.savetxt(tmp_path / "h.dat", H)
    assert_allclose(import_channels(tmp_path / "h.dat", axes="tx,user", snr_db=20).h[0, :, 0], H.T)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5+2i\n2,5-1i\n", "commas may be decimal"),
        ("1+2i,3+4i\n5+6i\n", "line 2 has 1 values"),
        ("1.0e-03 *\n1+2i 3+4i\n", "line 1"),
        ("1+2i,3+4k\n", "'3\\+4k' is no number"),
    ],
)
def test_doubts_are_named(tmp_path, text, cause):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        import_channels(tmp_path / "h.csv", snr_db=20)


@pytest.mark.parametrize("name", ["matrix-matlab.csv", "matrix-numpy.txt"])
def test_the_reference_cases(reference_data, name):
    folder = reference_data / "cases/files"
    assert_allclose(
        import_channels(folder / name, snr_db=20).h[0, :, 0], np.load(folder / "expected.npy")[:, 0]
    )


def test_mangled_text_is_read_or_refused(tmp_path):
    chance, outcomes = random.Random(1), set()
    texts = [
        *SAVED.values(),
        "user,rx,tx,re,im\n0,0,0,1,2\n0,0,1,3,4\n",
        "CSI_DATA,AP,3C:71:BF:6D:2A:78,[" + "1 " * 128 + "]",
    ]
    for _ in range(1500):
        text = list(chance.choice(texts))
        for _ in range(chance.randint(1, 5)):
            at = chance.randrange(len(text) + 1)
            text[at : at + chance.randint(0, 3)] = chance.choice(
                [*',;\t\n "()[]=+-.eij#\0\u00e9', "nan", "1e999", ""]
            )
        (tmp_path / "h.csv").write_text("".join(text), "utf-8")
        try:
            outcomes.add(bool(np.isfinite(import_channels(tmp_path / "h.csv", snr_db=20).h).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
