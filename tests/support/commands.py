"""The command line as a process of its own."""

import contextlib
import os
import signal
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "dyn_dask"]


@contextlib.contextmanager
def started(line, folder, command=COMMAND, **options):
    """A command in a process group of its own, which hears Ctrl-C even if the tests do not."""
    process = subprocess.Popen(
        [*command, *line.split()],
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **options,
    )
    with process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finished(process, status=0):
    """What it printed."""
    printed = process.stdout.read().decode()
    assert process.wait() == status, printed
    return printed


def wait_for_lines(path, count):
    """The last of them."""
    while not path.exists() or path.read_text().count("\n") < count:
        time.sleep(0.02)
    return path.read_text().splitlines()[count - 1]
