"""The table of well-known ways to lay channels out in a general format.

Each is `(paths, contents, options) -> Contents`, and returns other files' contents unchanged.
"""

from testbed.files.importers.layouts import deepmimo, dimensions, kuleuven, own, quadriga, sionna

LAYOUTS = (
    own.recognise,
    sionna.recognise,
    quadriga.recognise,
    deepmimo.recognise,
    kuleuven.recognise,
    dimensions.recognise_techtile,
    dimensions.recognise,
)
