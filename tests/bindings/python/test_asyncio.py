"""larder.asyncio.Redis."""
import asyncio
import threading

import pytest
import redis

import larder
import larder.asyncio
from support import output_of, run_python, start_python


def with_client(test):
    async def run():
        async with larder.asyncio.Redis("data", decode_responses=True) as r:
            await asyncio.wait_for(test(r), 60)
        larder.open("data").close()

    return lambda: asyncio.run(run())


async def until_blocked(r, count):
    while (await r.info())["blocked_clients"] != count:
        await asyncio.sleep(0.005)


@with_client
async def test_commands_pipelines_locks_and_scripts(r):
    assert isinstance(r, redis.asyncio.Redis)
    assert await r.set("big", "é" * 2_000_000) and await r.get("big") == "é" * 2_000_000
    assert await r.pipeline().incr("n").get("n").get("big").ping().execute() == [1, "1", "é" * 2_000_000, True]
    with pytest.raises(redis.ResponseError, match="WRONGTYPE"):
        await r.sadd("n", "m")
    assert await r.register_script("return redis.call('INCR', KEYS[1])")(["n"]) == 2

    async def count():
        async with r.lock("lock", timeout=60, sleep=0.001):
            await r.set("n", int(await r.get("n")) + 1)

    await asyncio.gather(*(count() for _ in range(20)))
    assert await r.get("n") == "22"


@with_client
async def test_many_blocked_pops_need_no_thread_each(r):
    pops = asyncio.gather(*(r.blpop("l") for _ in range(80)))
    await until_blocked(r, 80)
    assert threading.active_count() < 60
    await r.rpush("l", *range(80))
    assert sorted(int(item) for _, item in await pops) == list(range(80))
    assert await r.blpop("l", 0.02) is None


@with_client
async def test_a_cancelled_pop_takes_nothing(r):
    for _ in range(50):
        pop = asyncio.create_task(r.blpop("l"))
        await until_blocked(r, 1)
        pop.cancel()
        await asyncio.wait([pop])
        assert (await r.rpush("l", "x"), await r.lpop("l")) == (1, "x")
        await until_blocked(r, 0)


@with_client
async def test_messages(r):
    async with r.pubsub() as listener:
        await listener.subscribe("news")
        messages = listener.listen()
        assert (await anext(messages))["type"] == "subscribe"
        assert await listener.get_message(timeout=0.01) is None
        for i in range(20):
            assert await r.publish("news", str(i) * 100_000) == 1
        assert [(await anext(messages))["data"] for _ in range(20)] == [str(i) * 100_000 for i in range(20)]

        for _ in range(40):
            await r.publish("news", "x" * (1 << 20))
        with pytest.raises(redis.ConnectionError):
            async for _ in messages:
                pass


@with_client
async def test_the_loop_runs_while_a_write_waits(r):
    await r.set("k", "old")
    holder = start_python("""
        import larder
        with larder.open("data", shared=True).transaction():
            input("now\\n")
    """)
    assert holder.stdout.readline() == "now\n"
    write = asyncio.create_task(r.set("k", "new"))
    await asyncio.sleep(0.1)
    assert await r.get("k") == "old" and not write.done()
    holder.stdin.write("\n")
    output_of(holder)
    assert await write


def test_a_store_that_cannot_be_opened():
    with pytest.raises(redis.ConnectionError, match="does not exist"):
        asyncio.run(larder.asyncio.Redis("typo", create_if_missing=False).ping())


def test_a_loop_goes_on_after_the_main_thread_has_returned():
    assert run_python("""
        import asyncio, larder.asyncio, threading
        async def main():
            async with larder.asyncio.Redis("data") as r:
                await r.ping()
                has_begun.set()
                threading.main_thread().join()
                print(await asyncio.gather(r.blpop("l"), r.rpush("l", "x")))
        has_begun = threading.Event()
        threading.Thread(target=lambda: asyncio.run(main())).start()
        has_begun.wait()
    """) == "[(b'l', b'x'), 1]\n"
