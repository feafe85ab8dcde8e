"""Runs a command on Linux, and prints as JSON the time and the memory that it used.

Usage: meter.py COMMAND .... Nothing is polled: the figures are the kernel's own, read when each
process has ended. This is a small process of its own because Linux starts a child's peak memory
at that of its parent.
"""

import ctypes
import json
import os
import signal
import sys
import time
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36
LINGER_SECONDS = 60


def adopt_orphans():
    """Become the parent of whatever outlives the command, as the workers' template does."""
    if ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0):
        sys.exit("This system does not hand over orphans, so the workers cannot be measured.")


def own_processor_seconds(pid):
    """The time of all a process's threads, without its children's, which `wait4` would add."""
    after_name = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    user_ticks = int(after_name[11])
    system_ticks = int(after_name[12])
    return (user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK")


def megabytes(usage):
    """The peak of a process, or of any descendant that it waited for if that is higher."""
    return usage.ru_maxrss * 1024 / 1e6


def largest_orphan():
    """Wait for all that the command left behind, and return the highest peak among them."""
    signal.signal(signal.SIGALRM, lambda *_: sys.exit("The command left a process running."))
    signal.alarm(LINGER_SECONDS)
    peak = 0
    while True:
        try:
            _, _, usage = os.wait4(-1, 0)
        except ChildProcessError:
            return peak
        peak = max(peak, megabytes(usage))


def main(line):
    adopt_orphans()
    no_output = (os.POSIX_SPAWN_OPEN, sys.stdout.fileno(), os.devnull, os.O_WRONLY, 0)
    start = time.perf_counter()
    pid = os.posix_spawnp(line[0], line, os.environ, file_actions=[no_output])
    # An ended process keeps its entry in /proc until it is reaped.
    os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    seconds = time.perf_counter() - start
    processor_seconds = own_processor_seconds(pid)
    _, status, usage = os.wait4(pid, 0)
    used = {
        "seconds": seconds,
        "client_processor_seconds": processor_seconds,
        "client_megabytes": megabytes(usage),
        "worker_megabytes": largest_orphan(),
    }
    print(json.dumps(used))
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
