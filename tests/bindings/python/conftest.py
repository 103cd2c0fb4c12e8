import subprocess

import pytest
import redis

import larder
from support import wait_until


@pytest.fixture(autouse=True)
def in_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def db():
    with larder.open("data", sync="no") as opened:
        yield opened


@pytest.fixture
def r():
    with larder.Redis("data", sync="no") as client:
        yield client


@pytest.fixture
def redis_socket(tmp_path):
    """The path of a real Redis's socket."""
    server = subprocess.Popen(["redis-server", "--port", "0", "--unixsocket", "redis.sock", "--save", "",
                               "--appendonly", "yes"], stdout=subprocess.DEVNULL)

    def is_up():
        try:
            return redis.Redis(unix_socket_path="redis.sock").ping()
        except redis.ConnectionError:
            return False

    wait_until(is_up)
    yield "redis.sock"
    server.kill()
    server.wait()
