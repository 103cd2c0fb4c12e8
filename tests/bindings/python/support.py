import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import Future
from pathlib import Path

import pytest

import larder

ROOT = Path(__file__).resolve().parents[3]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def in_thread(work, *arguments):
    """A future. Its thread cannot keep a failed test from ending."""
    future = Future()

    def run():
        try:
            future.set_result(work(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def code_of(work, *arguments, **options):
    with pytest.raises(larder.Error) as caught:
        work(*arguments, **options)
    return caught.value.code


def start_python(source):
    # A shell ignores Ctrl-C for what it runs in the background.
    return subprocess.Popen([sys.executable, "-c", textwrap.dedent(source)], text=True, stdin=subprocess.PIPE,
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))


def output_of(process):
    """It must end well, and with no complaint."""
    try:
        output, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, errors) == (0, "")
    return output


def run_python(source):
    return output_of(start_python(source))
