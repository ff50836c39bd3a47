"""The commands and the code in docs/scheduling.md run as they stand."""

import re
from pathlib import Path

PAGE = (Path(__file__).parents[2] / "docs" / "scheduling.md").read_text(encoding="utf-8")


def test_the_page_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in re.findall(r"^\$ testbed (.*)", PAGE, re.MULTILINE):
        assert cli(*command.split()).code == 0, command
    for code in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(code, {"__name__": "page"})
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"room.h5", "schedule.h5", "schedule.png", "comparison.png"}
