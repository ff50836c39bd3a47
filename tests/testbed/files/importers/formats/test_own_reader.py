import numpy as np
import pytest
from numpy.testing import assert_allclose

READERS = """
import numpy as np
def array(path):
    print("reading")
    return np.fromfile(path, np.complex64).reshape(2, 3)
def named(path):
    return {"H": array(path), "note": "text", "gains": [1, 2]}
def nothing(path):
    pass
def broken(path):
    return 1 / 0
"""


@pytest.fixture
def raw(tmp_path):
    (tmp_path / "mine.py").write_text(READERS)
    (np.arange(1, 7) * 1j).astype(np.complex64).tofile(tmp_path / "h.raw")
    return lambda name: (
        tmp_path / "h.raw",
        "--axes",
        "user,tx",
        "--reader",
        f"{tmp_path / 'mine.py'}:{name}",
    )


@pytest.mark.parametrize("name", ["array", "named"])
def test_it_may_give_an_array_or_a_dict(imported, raw, name):
    assert_allclose(imported(*raw(name)).h[0, :, 0], 1j * np.arange(1, 7).reshape(2, 3))


@pytest.mark.parametrize(
    ("name", "cause"), [("nothing", "gave a NoneType"), ("broken", "line 11"), ("absent", "cannot be loaded")]
)
def test_its_faults_are_named(refused, raw, name, cause):
    assert cause in " ".join(refused(*raw(name)).split())
