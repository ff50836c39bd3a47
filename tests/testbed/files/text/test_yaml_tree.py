import pytest
import yaml

from testbed.errors import InputError
from testbed.files.text import yaml_tree


@pytest.fixture(params=["libyaml", "python"])
def read(request, tmp_path, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(yaml_tree, "_LOADER", yaml.SafeLoader)

    def from_text(text):
        (tmp_path / "file.yaml").write_text(text, encoding="utf-8")
        return yaml_tree.read_tree(tmp_path / "file.yaml").data

    return from_text


def test_the_tree_is_pyyamls_own_with_scalars_as_typed(read):
    text = "---\na: &a {b: [1,2,4], c: 'null'}\nd: *a\ne: |\n  two\n  lines\nf: [10 m,20 m]\n"
    expected = yaml.load(text, yaml.BaseLoader) | {"e": "two\nlines"}
    assert read(text + "---\n") == expected
    assert read(text + "g: {<<: *a, c: ~}")["g"] == {"b": ["1", "2", "4"], "c": None}


@pytest.mark.parametrize(
    "value", ["[2,5 m, 10 m]", "[2,5m,10m]", "[2,5, 10]", "[0,05]", "[0.5, 1,5]", "[-2,5 dB]", "{b: 2,5 m}"]
)
def test_a_comma_that_may_be_decimal_is_named(read, value):
    with pytest.raises(InputError, match=r"line 2: .*decimals with a point"):
        read(f"title: \u4e2d\u6587\na: {value}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\n---\nb: 2", "line 2: `---` starts a second document"),
        ("[" + "a, " * 300 + "]", "the file has more than 200 values"),
        (f"a: &a {'x' * 4000}\nb: [{'*a, ' * 150}]", "anchors and aliases make more than 500,000 characters"),
        ("a: " + "x" * 50_000, "50,000 characters, over the limit"),
        ("[" * 5000, "more than 20 levels"),
    ],
    ids=["documents", "flat", "aliases", "long", "deep"],
)
def test_a_limit_is_named_with_its_true_cause(read, monkeypatch, text, message):
    monkeypatch.setattr(yaml_tree, "MAX_VALUES", 200)
    monkeypatch.setattr(yaml_tree, "MAX_CHARACTERS", 500_000)
    with pytest.raises(InputError, match=message):
        read(text)
