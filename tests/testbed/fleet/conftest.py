import shutil
import subprocess
from contextlib import ExitStack

import pytest


@pytest.fixture
def namespace():
    """`namespace("--net")` makes one that ends with the test. Gives its holder, and a command to enter it."""
    with ExitStack() as holders:

        def make(kind):
            if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
                pytest.skip("namespaces need Linux, with util-linux and iproute2")
            command = ["unshare", kind, "sh", "-c", "echo made; exec cat"]
            holder = holders.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
            )
            if not holder.stdout.readline():
                pytest.skip("this user has no right to make namespaces")
            return holder.pid, ["nsenter", "--target", str(holder.pid), kind]

        yield make


@pytest.fixture
def set_up():
    """Run a command that prepares a namespace, and skip if the kernel will not have it."""

    def run(within, command):
        result = subprocess.run([*within, *command.split()], capture_output=True, text=True)
        if result.returncode:
            pytest.skip(f"`{command}` is refused here: {result.stderr.strip()}")

    return run
