"""A lock file that works across the hosts of a shared file system, and that dies with its job.

The kernel's own locks will not do: Lustre and NFS are often mounted without them, or with locks
that hold on one host only. Every file system can create a file exclusively, so the lock is a file
that names its holder. The holder touches that file every few seconds. A lock that nobody touches
was left by a killed job, and is taken over. No two clocks are ever compared.
"""

import contextlib
import errno
import json
import os
import secrets
import socket
import threading
import time
from pathlib import Path
from typing import NamedTuple

from effcorr.basics.notices import notify
from effcorr.errors import EffcorrError

HEARTBEAT_SECONDS = 2.0
ABANDONED_AFTER_SECONDS = 20.0
_POLL_SECONDS = 0.05


class Holder(NamedTuple):
    """The job that holds a lock. The lock file stores these fields as JSON."""

    host: str
    process: int
    process_table: str  # equal for two jobs only if they see the same process numbers
    is_brief: bool  # it holds the lock just to write, so others wait instead of failing
    token: str  # tells this lock from every other

    def is_known_to_be_dead(self) -> bool:
        """Whether the job ran on this machine, and its process is gone."""
        if self.process_table != _process_table():
            return False
        try:
            os.kill(self.process, 0)  # sends no signal
        except ProcessLookupError:
            return True
        except PermissionError:  # the process is another user's
            pass
        return False


class _LockState(NamedTuple):
    holder: Holder | None  # None if the job has not written its name yet, or never did
    touched: int


def _process_table() -> str:
    """A name for the set of processes that this one sees. Each container may have its own."""
    names = [socket.gethostname()]
    with contextlib.suppress(OSError):  # only Linux has these
        names.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        names.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(names)


class LockFile:
    """The lock at `path`. Messages call what it protects `subject`."""

    def __init__(self, path: Path, subject: str, *, is_brief: bool) -> None:
        self._path, self._subject = path, subject
        self._holder = Holder(
            socket.gethostname(), os.getpid(), _process_table(), is_brief, secrets.token_hex(8)
        )
        self._released = threading.Event()
        self._heartbeat = threading.Thread(target=self._keep_alive, name="lock", daemon=True)

    def acquire(self) -> None:
        """Take the lock. It is an error if a living job holds it for more than one write."""
        while not self._create():
            self._wait_until_free()
        self._heartbeat.start()

    def confirm(self) -> None:
        """Raise an error if another job has taken the lock over."""
        if not self._is_held():
            raise EffcorrError(
                f"This job has lost its lock on {self._subject}, so it writes nothing more there. "
                "Either another job took over while this one was suspended, or someone removed "
                f"{self._path.name}."
            )

    def release(self) -> None:
        """Give the lock up, if this job holds it."""
        self._released.set()
        if self._heartbeat.is_alive():
            self._heartbeat.join()
        with contextlib.suppress(OSError):  # the next job takes over a lock that stays
            if os.getpid() == self._holder.process and self._is_held():  # not in a forked child
                self._path.unlink()

    def _is_held(self) -> bool:
        state = self._read()
        return state is not None and state.holder == self._holder

    def _create(self) -> bool:
        try:
            file = self._path.open("x", encoding="ascii")
        except FileExistsError:
            return False
        try:
            with file:
                json.dump(self._holder._asdict(), file)
        except BaseException:
            self._path.unlink(missing_ok=True)
            raise
        return True

    def _read(self) -> _LockState | None:
        """The state of the lock file, or None if there is none."""
        try:
            # NFS asks its server when a file is opened, whereas `stat` may answer from a cache.
            with self._path.open("rb") as file:
                content, touched = file.read(4096), os.fstat(file.fileno()).st_mtime_ns
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ESTALE):
                return None
            raise
        try:
            return _LockState(Holder(**json.loads(content)), touched)
        except (ValueError, TypeError):
            return _LockState(None, touched)

    def _wait_until_free(self) -> None:
        """Return once the lock may be free. Remove it if its holder is dead."""
        first = self._read()
        if first is None:
            time.sleep(_POLL_SECONDS)  # NFS may remember for a while that the file was absent
            return
        holder, started, has_notified = first.holder, time.monotonic(), False
        while self._read() == first:
            waited = time.monotonic() - started
            if waited > ABANDONED_AFTER_SECONDS or (holder and holder.is_known_to_be_dead()):
                self._path.unlink(missing_ok=True)
                return
            if waited > 2 * HEARTBEAT_SECONDS and not has_notified:
                has_notified = True
                notify(
                    f"Another job has locked {self._subject}, but shows no sign of life. "
                    f"This job takes over after {ABANDONED_AFTER_SECONDS:g} s of silence."
                )
            time.sleep(_POLL_SECONDS)
        # Also a job that has ended meanwhile was alive, and this one would replace its result.
        if holder and not holder.is_brief:
            raise EffcorrError(
                f"Another job is writing {self._subject} (process {holder.process} on "
                f"{holder.host}). Give each job an output of its own, or wait until that job ends."
            )

    def _keep_alive(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with contextlib.suppress(OSError):  # the file system may be back for the next beat
                if self._is_held():
                    os.utime(self._path)
