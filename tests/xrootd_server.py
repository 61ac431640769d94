"""A real XRootD server for a folder, which only this machine may use."""

import os
import re
import shutil
import signal
import socket
import subprocess
import time

PROGRAM = shutil.which("xrootd")


class XRootDServer:
    """Serves `folder/data`, read-only. The user "nobody" must be able to enter `folder`."""

    def __init__(self, folder, *directives):
        self.data, admin = folder / "data", folder / "admin"
        self.data.mkdir()
        admin.mkdir()
        admin.chmod(0o777)
        self._config = folder / "xrootd.cfg"
        lines = [
            f"all.export {self.data} r/o",
            f"all.adminpath {admin}",
            f"all.pidpath {admin}",
            "xrd.network nodnr",
            "xrd.allow host 127.0.0.1",  # xrootd cannot listen on just one address
            *directives,
        ]
        self._config.write_text("\n".join(lines) + "\n")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.url = f"root://127.0.0.1:{self.port}/{self.data}"
        self._process = None

    def start(self):
        user = ["-R", "nobody"] if os.geteuid() == 0 else []  # it refuses to run as root
        arguments = ["-c", self._config, "-p", str(self.port), "-I", "v4", "-N", "localhost"]
        log = self._config.with_name("log")
        with log.open("w") as output:
            self._process = subprocess.Popen(
                [PROGRAM, *arguments, *user], stdout=output, stderr=output, cwd=log.parent
            )
        deadline = time.monotonic() + 60
        while "initialization completed" not in log.read_text().rpartition("------ xrootd ")[2]:
            assert self._process.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.02)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def stall(self):
        self._process.send_signal(signal.SIGSTOP)

    def recover(self):
        self._process.send_signal(signal.SIGCONT)

    def open_files(self):
        """The number of files that clients hold open, by the server's own statistics."""
        from XRootD import client

        system = client.FileSystem(f"root://127.0.0.1:{self.port}")
        _, statistics = system.query(client.flags.QueryCode.STATS, "a")
        return int(re.search(rb"<opr>(\d+)</opr>", statistics)[1])
