"""DeepMIMO's MATLAB data sets: `dataset{ap}.user{u}.channel` is [rx, tx, subcarrier].

In the time domain it is [rx, tx, path], with `ToA` beside it. A dynamic scenario has its scenes first.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from testbed.files.importers.contents import Contents, Layout
from testbed.files.importers.options import ImportOptions
from testbed.files.importers.paths import delays_beside


def recognise(paths: Sequence[Path], contents: Contents, options: ImportOptions) -> Contents:
    channel = next((each for each in contents.variables if each.name.endswith(".user.channel")), None)
    if contents.stacked or not channel or not channel.cells:
        return contents
    cells = len(channel.cells.names)
    # The first version wrote [tx, subcarrier], so only three axes leave no doubt.
    if cells > 3 or channel.cells.names.count("user") != 1 or len(channel.shape) != cells + 3:
        return contents
    last = "path" if delays_beside(contents, channel) else "subband"
    layout = Layout((*("snapshot", "ap", "user")[-cells:], "rx", "tx", last))
    return contents.with_channel(replace(channel, layout=layout), "read as DeepMIMO's layout")
