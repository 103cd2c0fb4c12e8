"""Programs that were written for redis-py, and the manual's."""
import contextlib
import datetime
import http.client
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import rq
import rq.command

import larder
from support import ROOT, in_thread, run_python, wait_until


@contextlib.contextmanager
def running(*arguments, **options):
    process = subprocess.Popen([sys.executable, *arguments], start_new_session=True, **options)
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_rq_runs_jobs_in_worker_processes_with_no_server():
    Path("jobs.py").write_text("import larder, os\n"
                               "def square(n):\n"
                               "    larder.Redis('data').rpush('done', n)\n"
                               "    return n * n, os.getppid()\n")
    Path("worker.py").write_text("import larder, rq, sys\n"
                                 "if __name__ == '__main__':\n"
                                 "    r = larder.Redis('data')\n"
                                 "    worker = rq.Worker(['default'], connection=r, name=sys.argv[1])\n"
                                 "    worker.work(with_scheduler=True, logging_level='CRITICAL')\n")
    r = larder.Redis("data")
    queue = rq.Queue(connection=r)
    later = queue.enqueue_in(datetime.timedelta(seconds=1), "math.gcd", 12, 18)
    with running("worker.py", "one") as one, running("worker.py", "two") as two:
        wait_until(lambda: rq.Worker.count(connection=r) == 2)
        squares = [queue.enqueue("jobs.square", n) for n in range(20)]
        after = queue.enqueue("math.factorial", 5, depends_on=squares[-1])
        failing = queue.enqueue("math.sqrt", -1)
        wait_until(lambda: all(job.is_finished for job in [later, after, *squares]) and failing.is_failed)
        assert [job.return_value()[0] for job in squares] == [n * n for n in range(20)]
        assert {job.return_value()[1] for job in squares} == {one.pid, two.pid}
        assert (after.return_value(), later.return_value()) == (120, 6)
        assert sorted(map(int, r.lrange("done", 0, -1))) == list(range(20))
        rq.command.send_shutdown_command(r, "one")
        two.terminate()
        assert (one.wait(60), two.wait(60)) == (0, 0)


def test_gunicorns_workers_share_a_store_that_was_used_before_they_forked():
    pytest.importorskip("gunicorn")
    Path("app.py").write_text("import larder\n"
                              "r = larder.Redis('data')\n"
                              "r.set('visits', 0)\n"
                              "def application(request, start_response):\n"
                              "    start_response('200 OK', [])\n"
                              "    return [b'%d' % r.incr('visits')]\n")

    def visit():
        connection = http.client.HTTPConnection(*listener.getsockname(), timeout=60)
        connection.request("GET", "/")
        return int(connection.getresponse().read())

    with socket.create_server(("127.0.0.1", 0)) as listener, running(
            "-m", "gunicorn", "--preload", "--workers=3", "--threads=2", "--log-level=error",
            f"--bind=fd://{listener.fileno()}", "app", pass_fds=[listener.fileno()]) as server:
        visitors = [in_thread(lambda: [visit() for _ in range(25)]) for _ in range(4)]
        assert sorted(count for visitor in visitors for count in visitor.result(60)) == list(range(1, 101))
        server.terminate()
        assert server.wait(60) == 0
    assert larder.open("data").get("visits") == b"100"


def test_the_manuals_python_prints_what_it_says():
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/python.md").read_text(), re.DOTALL | re.MULTILINE)
    source = "\n".join(blocks)
    expected = re.findall(r"print\(.*\) +# (.*)", source)
    assert len(expected) >= 5
    tests = re.findall(r"^def (test_\w+)\(seed\)", source, re.MULTILINE)
    assert run_python(source + "".join(f"\n{test}(1)" for test in tests)).splitlines() == expected
