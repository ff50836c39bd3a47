"""A Python process that ends with its parent, however the parent ends.

The parent writes one line of settings to the child's standard input and keeps the pipe open. The system
closes it when the parent dies, even by SIGKILL, and the child then ends in good order. It answers in lines.
"""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Full, Queue
from typing import Literal, TypeVar

import msgspec

Settings = TypeVar("Settings")
_END_WITHIN_S = 10.0
"""Leaves a node the time to close its radios."""
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def is_child_in_state(pid: int, state: Literal["WSTOPPED", "WEXITED"]) -> bool:
    """Looks without reaping. Always False on a system that cannot tell."""
    if not hasattr(os, "waitid"):
        return False
    try:
        return os.waitid(os.P_PID, pid, getattr(os, state) | os.WNOHANG | os.WNOWAIT) is not None
    except ChildProcessError:
        return state == "WEXITED"


class Child:
    def __init__(self, module: str, name: str, settings: object) -> None:
        """Run the `main` of `module`. `name` is only for people who list processes."""
        self.announcement: str | None = None
        """The child's latest line."""
        # With our own search path the child finds the same drivers, and no `testbed` in the working folder.
        search_path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)  # noqa: PTH100
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "testbed.child_main", module, name],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": search_path},
            # Ctrl-C and Ctrl-Z miss a group of its own; if it is stopped when we die, the system wakes it.
            process_group=0 if os.name == "posix" else None,
        )
        self.pid = self._process.pid
        self._outbox: Queue[bytes] = Queue(maxsize=64)
        self.tell(settings)
        self._ended = threading.Event()
        for task in (self._write, self._read, self._reap):
            threading.Thread(target=task, daemon=True).start()

    def tell(self, value: object) -> None:
        """Never waits: a child that does not read misses the line."""
        with suppress(Full):
            self._outbox.put_nowait(msgspec.json.encode(value) + b"\n")

    @property
    def exit_code(self) -> int | None:
        return self._process.returncode

    @property
    def is_stopped(self) -> bool:
        return is_child_in_state(self.pid, "WSTOPPED")

    def ask_to_end(self) -> None:
        self._process.terminate()
        if os.name == "posix":
            self._process.send_signal(signal.SIGCONT)

    def end(self, patience_s: float = _END_WITHIN_S) -> None:
        """Wait for the child to end, and kill it if it will not."""
        if not self._ended.wait(patience_s):
            self._process.kill()
            self._ended.wait()
        with suppress(Full):  # a writer with lines left meets the broken pipe
            self._outbox.put_nowait(b"")

    def _reap(self) -> None:
        """On a thread: a Ctrl-C inside Popen.poll can leave its lock held, and Popen.wait then hangs."""
        self._process.wait()
        self._ended.set()

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:  # the child may be gone
            while line := self._outbox.get():
                pipe.write(line)
                pipe.flush()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as pipe:
            for line in pipe:
                self.announcement = line.decode(errors="replace").strip()


class Parent:
    """The child's view."""

    def __init__(self) -> None:
        self._pid = os.getppid()
        self._answers = os.dup(1)
        os.dup2(2, 1)  # what a driver prints must reach neither our answer nor the parent's JSON

    def read_settings(self, kind: type[Settings]) -> Settings:
        line = sys.stdin.buffer.readline()
        if not line.endswith(b"\n"):
            sys.exit(0)
        return msgspec.json.decode(line, type=kind)

    def announce(self, line: str) -> None:
        with suppress(OSError):
            os.write(self._answers, f"{line}\n".encode())

    def watch(self, on_end: Callable[[], None]) -> Callable[[], None]:
        """Returns a check to call now and then, for when a fork of the parent keeps the pipe open."""

        def wait_for_end() -> None:
            os.read(0, 1)
            on_end()

        threading.Thread(target=wait_for_end, daemon=True).start()
        return lambda: on_end() if os.getppid() != self._pid else None
