"""Machines made of Linux namespaces: joined to one hub by veth pairs, and with no route to anything else.

A namespace has no name, and lasts only while a process is in it, so none can be left behind."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import pytest

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
_PATH = f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin{os.pathsep}/sbin"
_IP = shutil.which("ip", path=_PATH)
_OWN = ["unshare", "--user", "--map-root-user"]
_HOLD = ["--net", "sh", "-c", "echo; exec cat"]


def _works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


class Host:
    """`ahead_s` is how far its monotonic clock is ahead of ours."""

    def __init__(self, stack, holder, environment, ahead_s=0):
        self._stack, self._environment, self.ahead_s = stack, environment, ahead_s
        process = self._open(holder)
        assert process.stdout.readline(), process.stderr.read()
        self.pid = process.pid
        self.ip("link set lo up")

    def start(self, *command, name=None, **environment):
        """All hosts go by this machine's name, as clones of one disk do, unless given a `name`."""
        clock = ["unshare", "--time", f"--monotonic={self.ahead_s}", "--fork"] * bool(self.ahead_s)
        named = ["unshare", "--uts", "sh", "-c", f'hostname {name} && exec "$@"', "sh"] * bool(name)
        return self._open([*self._enter, "--net", *clock, *named, *map(str, command)], **environment)

    def ip(self, arguments):
        subprocess.run([*self._enter, "--net", _IP, *arguments.split()], check=True)

    def join(self, number, ahead_s=0):
        """A new host at the other end of the link `vNUMBER`."""
        other = Host(self._stack, [*self._enter, "unshare", *_HOLD], self._environment, ahead_s * self.clocks)
        self.ip(f"link add v{number} type veth peer name hub netns {other.pid}")
        for host, link, last in ((self, f"v{number}", 1), (other, "hub", 2)):
            host.ip(f"address add 192.0.2.{4 * number + last}/30 dev {link}")
            host.ip(f"link set {link} up")
        other.address = f"192.0.2.{4 * number + 2}"
        return other

    @property
    def clocks(self):
        return bool(_works(*_OWN, "--time", "--monotonic=1", "--fork", "true"))

    @property
    def _enter(self):
        return ["nsenter", f"--target={self.pid}", "--user", "--preserve-credentials"]

    def _open(self, command, **environment):
        environment = {**os.environ, **self._environment, **environment}
        process = subprocess.Popen(command, env=environment, start_new_session=True, **PIPES)
        self._stack.enter_context(process)
        self._stack.callback(_kill, process)
        return process


def _kill(process):
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def hub(**environment):
    if not (_IP and shutil.which("nsenter") and _works(*_OWN, "--net", _IP, "link", "add", "type", "veth")):
        pytest.skip("needs iproute2, util-linux and a Linux that allows network namespaces and veth")
    with ExitStack() as stack:
        yield Host(stack, [*_OWN, *_HOLD], environment)
