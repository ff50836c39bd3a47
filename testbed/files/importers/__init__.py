"""Other people's files as channels."""

from testbed.files.importers.conversion import import_channels
from testbed.files.importers.description import FileDescription, describe
from testbed.files.importers.options import ImportOptions

__all__ = ["FileDescription", "ImportOptions", "describe", "import_channels"]
