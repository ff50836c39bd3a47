"""What a child process runs: the `main` of the module that its first argument names."""

import gc
import importlib
import sys

if __name__ == "__main__":
    # What imports make lives to the end. Searching it for garbage would take a fifth of the start.
    gc.disable()
    module = importlib.import_module(sys.argv[1])
    gc.freeze()
    gc.enable()
    module.main()
