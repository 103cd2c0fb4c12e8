"""Runs libraries that were written for Redis, unchanged, against larder-server.

Arguments: the directory of the programs, and then the tests to run. BullMQ must be on NODE_PATH.
"""
import datetime
import gc
import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import unittest
from pathlib import Path

import redis

PROGRAMS = Path(sys.argv.pop(1)).resolve()
HERE = Path(__file__).parent.resolve()


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError("it never happened")
        time.sleep(0.01)


class WithServer(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.store = Path(folder.name) / "store"
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.url = os.environ["REDIS_URL"] = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        self.addCleanup(self.client.connection_pool.disconnect)
        self.start_server()

    def start(self, *command, **options):
        process = subprocess.Popen(command, cwd=HERE, start_new_session=True, **options)

        def end():
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()

        self.addCleanup(end)
        return process

    def start_server(self):
        self.server = self.start(PROGRAMS / "larder-server", self.store, "--port", str(self.port),
                                 stderr=subprocess.DEVNULL)
        wait_until(self.is_up)

    def is_up(self):
        try:
            return self.client.ping()
        except redis.ConnectionError:
            return False

    def crash_server(self):
        self.server.kill()
        self.server.wait()
        self.start_server()

    def failed_commands(self):
        """NOSCRIPT is how a client finds out that it must load a script."""
        figures = self.client.info("commandstats")
        return {name for name in figures if figures[name]["failed_calls"] and name != "cmdstat_evalsha"}


class Lock(WithServer):
    def test_keeps_threads_apart(self):
        def count():
            for _ in range(50):
                with self.client.lock("lock", timeout=30, sleep=0.001):
                    self.client.set("count", int(self.client.get("count") or 0) + 1)

        threads = [threading.Thread(target=count) for _ in range(4)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        self.assertEqual(self.client.get("count"), b"200")

    def test_belongs_to_its_owner_even_after_a_crash(self):
        lock = self.client.lock("lock", timeout=100)
        self.assertTrue(lock.acquire())
        self.assertTrue(lock.extend(1000))
        self.crash_server()
        self.assertGreater(self.client.ttl("lock"), 1000)
        self.assertFalse(self.client.lock("lock").acquire(blocking=False))
        self.assertTrue(lock.reacquire())
        self.assertLessEqual(self.client.ttl("lock"), 100)
        self.client.set("lock", "another's")
        self.assertRaises(redis.exceptions.LockNotOwnedError, lock.release)
        self.assertEqual(self.client.get("lock"), b"another's")


class Limits(WithServer):
    def test_each_strategy_lets_just_so_many_through(self):
        from limits import parse, storage, strategies
        backend = storage.storage_from_string(self.url)
        limit = parse("5/hour")
        for name, strategy in strategies.STRATEGIES.items():
            limiter = strategy(backend)
            self.assertEqual([limiter.hit(limit, name) for _ in range(3)], [True] * 3)
            self.assertEqual(limiter.get_window_stats(limit, name)[1], 2)
            self.crash_server()
            self.assertEqual([limiter.hit(limit, name) for _ in range(4)], [True, True, False, False])
        self.assertEqual(backend.reset(), len(strategies.STRATEGIES))
        self.assertEqual(self.client.dbsize(), 0)


class RQ(WithServer):
    def test_runs_jobs_and_obeys_a_published_command(self):
        from rq import Queue, command
        queue = Queue(connection=self.client)
        powers = [queue.enqueue("math.pow", 2, exponent) for exponent in range(5)]
        after = queue.enqueue("math.factorial", 5, depends_on=powers[-1])
        failing = queue.enqueue("math.sqrt", -1)
        later = queue.enqueue_in(datetime.timedelta(seconds=1), "math.gcd", 12, 18)
        worker = self.start("/usr/bin/rq", "worker", "--url", self.url, "--name", "one", "--with-scheduler",
                            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        wait_until(lambda: later.is_finished and after.is_finished)
        self.assertEqual([job.result for job in powers], [1, 2, 4, 8, 16])
        self.assertEqual((after.result, later.result), (120, 6))
        self.assertEqual(queue.failed_job_registry.get_job_ids(), [failing.id])
        command.send_shutdown_command(self.client, "one")
        self.assertEqual(worker.wait(60), 0)
        self.assertEqual(self.failed_commands(), set())


class Celery(WithServer):
    def test_is_broker_and_result_backend(self):
        from celery import chord
        import celery_tasks as tasks
        self.addCleanup(gc.collect)  # A result unsubscribes as it goes, so it needs the server.
        worker = self.start(sys.executable, "-B", "-m", "celery", "--quiet", "--app", "celery_tasks", "worker",
                            "--concurrency", "2", "--loglevel", "CRITICAL", stderr=subprocess.DEVNULL)
        self.assertEqual(tasks.add.delay(2, 3).get(timeout=60), 5)
        self.assertEqual(chord(tasks.add.s(n, n) for n in range(20))(tasks.total.s()).get(timeout=60), 380)
        start = time.monotonic()
        self.assertEqual(tasks.add.apply_async((1, 1), countdown=1).get(timeout=60), 2)
        self.assertGreater(time.monotonic() - start, 0.9)
        with self.assertRaises(TypeError):
            tasks.add.delay(1, "one").get(timeout=60)
        # These two go out by pub/sub.
        self.assertEqual(len(tasks.app.control.ping(timeout=30, limit=1)), 1)
        tasks.app.control.shutdown()
        self.assertEqual(worker.wait(60), 0)
        self.assertEqual(self.failed_commands(), set())


class Sidekiq(WithServer):
    def test_runs_a_job_now_and_one_on_schedule(self):
        script = "Note.perform_in(3, 'later'); Note.perform_async('now')"
        subprocess.run(["ruby", "-r", "./sidekiq_jobs.rb", "-e", script], cwd=HERE, check=True)
        due = self.client.zrange("schedule", 0, -1, withscores=True)[0][1]
        self.crash_server()
        worker = self.start("sidekiq", "--require", "./sidekiq_jobs.rb", stdout=subprocess.DEVNULL)
        wait_until(lambda: self.client.hlen("notes") == 2)
        self.assertGreaterEqual(float(self.client.hget("notes", "later")), due)
        self.assertEqual(self.client.zcard("schedule"), 0)
        worker.terminate()
        self.assertEqual(worker.wait(60), 0)
        self.assertEqual(self.client.get("stat:processed"), b"2")
        self.assertEqual(self.failed_commands(), set())


class BullMQ(WithServer):
    def node(self, *arguments, **options):
        return self.start("node", "bullmq_jobs.js", str(self.port), *arguments, stdout=subprocess.PIPE, **options)

    def test_runs_delayed_and_retried_jobs_and_a_flow(self):
        outcome = json.loads(self.node("kinds").communicate(timeout=60)[0])
        self.assertGreaterEqual(outcome.pop("waited"), 1000)
        self.assertEqual(outcome, {"plain": 9, "delayed": 16, "retried": 25, "attempts": 2, "flow": 13,
                                   "counts": {"completed": 6, "failed": 0, "delayed": 0, "waiting": 0}})
        self.assertEqual(self.failed_commands(), set())

    def test_loses_no_acknowledged_job_to_crashes(self):
        crash_count = 30
        self.node("work", stderr=subprocess.DEVNULL)
        producer = self.node("produce", stderr=subprocess.DEVNULL)
        acknowledged = []
        reader = threading.Thread(target=lambda: acknowledged.extend(map(int, producer.stdout)))
        reader.start()
        chance = random.Random(1)
        for _ in range(crash_count):
            # Jobs must be going both in and out.
            added, done = len(acknowledged), self.client.zcard("bull:squares:completed")
            wait_until(lambda: len(acknowledged) > added and self.client.zcard("bull:squares:completed") > done)
            time.sleep(chance.uniform(0, 0.3))
            self.crash_server()
        producer.kill()
        reader.join()

        def unfinished():
            results = self.client.pipeline(transaction=False)
            for number in acknowledged:
                results.hget(f"bull:squares:job-{number}", "returnvalue")
            return [n for n, result in zip(acknowledged, results.execute()) if result != b"%d" % n**2]

        wait_until(lambda: not unfinished(), 120)
        print(f"{len(acknowledged)} acknowledged jobs all ran, through {crash_count} crashes")
        self.assertGreater(len(acknowledged), 10 * crash_count)
        self.server.terminate()
        self.assertEqual(self.server.wait(), 0)
        subprocess.run([PROGRAMS / "kvcheck", "verify", self.store], check=True, stdout=subprocess.DEVNULL)


if __name__ == "__main__":
    unittest.main(warnings="ignore")
