"""Signals, exits, forks and misuse. Each runs in an interpreter of its own, which must not crash or hang."""
import signal
import time

import pytest

import larder
from support import output_of, run_python, start_python

PROLOGUE = """
        import gc, os, signal, threading, time, warnings, larder
        warnings.simplefilter("ignore", DeprecationWarning)
        db, r = larder.open("data", shared=True, sync="no"), larder.Redis("data", sync="no")

        def background(work):
            threading.Thread(target=work, daemon=True).start()

        def hold_transaction():
            def hold():
                with db.transaction() as tx:
                    tx.set("uncommitted", 1)
                    has_begun.set()
                    may_end.wait()
            has_begun = threading.Event()
            background(hold)
            has_begun.wait()
        may_end = threading.Event()
"""


def interrupt(call):
    process = start_python(PROLOGUE + f"""
        r.ping()
        try:
            print("waiting", flush=True)
            {call}
        except KeyboardInterrupt:
            print("interrupted", flush=True)
        may_end.set()
        db.rpush("l", "x")
        print(r.llen("l"), r.get("k"))
    """)
    assert process.stdout.readline() == "waiting\n"
    time.sleep(0.15)
    process.send_signal(signal.SIGINT)
    assert process.stdout.readline() == "interrupted\n"
    return process


@pytest.mark.parametrize("call", [
    "db.blpop('l')", "db.xread('x', '$', timeout=0)", "db.subscribe('c').receive()", "r.blpop('l')",
    "p = r.pubsub(); p.subscribe('c'); list(p.listen())", "hold_transaction(); db.get('k')",
    "hold_transaction(); r.set('k', 1)", "hold_transaction(); db.transaction().__enter__()"])
def test_ctrl_c_ends_a_wait(call):
    assert output_of(interrupt(call)) == "1 None\n"


@pytest.mark.parametrize("call", [
    "db.set('k', 1)", "r.pipeline().set('k', 1).execute()", "db.snapshot()", "r.save()", "db.subscribe('c')"])
def test_ctrl_c_ends_a_wait_for_another_process(call):
    other = larder.open("data", shared=True)
    with other.transaction():
        process = interrupt(call)
    assert output_of(process) == "1 None\n"


@pytest.mark.parametrize("client", ["db", "r"])
def test_a_signal_handler_may_use_the_store_that_is_being_waited_on(client):
    assert run_python(PROLOGUE + f"""
        db.command("SELECT", 3)
        signal.signal(signal.SIGALRM, lambda *_: {client}.rpush("l", "x"))
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        print({client}.blpop("l"))
    """) == "(b'l', b'x')\n"


@pytest.mark.parametrize("last_line", ["pass", "hold_transaction()", "one = db.transaction(); one.__enter__()"])
def test_exiting_while_other_threads_are_in_the_store(last_line):
    run_python(PROLOGUE + f"""
        def forever(work):
            background(lambda: [work() for _ in iter(int, 1)])
        def transact():
            with db.transaction() as tx:
                tx.incr("n")
        listener = db.subscribe("c")
        for work in (lambda: db.incr("n"), lambda: db.blpop("l"), lambda: r.incr("n"), lambda: r.blpop("l"), transact,
                     listener.receive, lambda: db.command("INFO")):
            forever(work)
        time.sleep(0.1)
        {last_line}
    """)
    with larder.open("data") as db:
        assert int(db.get("n")) > 0 and not db.exists("uncommitted") and db.torn_tail() is None


def test_finalizers_do_not_wait_for_the_transaction_of_a_thread_that_will_never_run():
    run_python("""
        import larder, threading, time
        class Closer:
            def __del__(self):
                with self.db.transaction() as tx:
                    tx.set("last", 1)
                self.db.close()
        larder.kept = closer = Closer()
        closer.db = larder.open("data", shared=True)
        larder.other = larder.Redis("data")
        larder.other.set("soon gone", 1, px=50)
        holder = closer.db.transaction()
        threading.Thread(target=holder.__enter__).start()
        time.sleep(0.4)
    """)
    assert larder.open("data").get("last") == b"1"


def test_ctrl_c_never_leaves_a_transaction_open():
    run_python(PROLOGUE + """
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for i in range(1000):
            try:
                signal.setitimer(signal.ITIMER_REAL, (50 + i % 100) / 1e6)
                while True:
                    with db.transaction() as tx:
                        tx.incr("n")
            except KeyboardInterrupt:
                db.get("n")
    """)


def test_a_transaction_may_end_on_any_thread_and_in_any_order():
    assert run_python(PROLOGUE + """
        def transact(store):
            with store.transaction() as tx:
                yield tx.incr("n")
        other = larder.open_in_memory()
        first, second = transact(db), transact(other)
        thread = threading.Thread(target=lambda: (next(first), next(second)))
        thread.start()
        thread.join()
        list(first)
        del second
        print(db.get("n"), other.get("n"))

        abandoned = transact(larder.open("unnamed"))
        next(abandoned)
        del abandoned
        print(larder.open("unnamed").get("n"))
    """) == "b'1' None\nNone\n"


def test_the_garbage_collector_may_run_inside_a_transaction():
    assert run_python(PROLOGUE + """
        on_same = larder.Redis(db)
        blocked = on_same.connection_pool.make_connection()
        blocked.send_command("BLPOP", "l", 0)
        r.ping()
        with db.transaction() as tx:
            del blocked, on_same, r
            gc.collect()
            tx.set("k", "v")
        print(db.get("k"))
    """) == "b'v'\n"


def test_the_child_of_a_fork_finds_all_that_it_inherits_closed():
    assert run_python(PROLOGUE + """
        listener = db.subscribe("c")
        r.ping()
        try:
            with db.transaction() as tx:
                tx.set("k", "v")
                if child := os.fork():
                    os.waitpid(child, 0)
                else:
                    for work in (lambda: db.get("k"), lambda: tx.get("k"), listener.receive, db.snapshot):
                        try:
                            work()
                        except larder.Error as error:
                            print(error.code)
                    db.close()
                    print(r.get("k"))
        except larder.Error as error:
            print("commit", error.code)
        else:
            print(db.get("k"))
    """) == "closed\n" * 4 + "None\ncommit closed\nb'v'\n"


def test_deep_scripts_on_a_small_stack():
    assert run_python(PROLOGUE + """
        def run():
            for script in ("local function f() ('x'):gsub('.', f) end f()",
                           "return ('a'):rep(1e6):find(('a?'):rep(1e6))", "return " + "(" * 1000):
                try:
                    db.command("EVAL", script, 0)
                except larder.Error as error:
                    print(error.code)
            reply, depth = db.command("EVAL", "local t = {} for i = 1, 990 do t = {t} end return t", 0), 0
            while reply:
                reply, depth = reply[0], depth + 1
            print(depth)
        threading.stack_size(256 << 10)
        threading.Thread(target=run).start()
    """).split()[-3:] == ["script", "bad_argument", "990"]


def test_any_arguments_to_the_native_functions_are_safe():
    assert int(run_python("""
        import random, larder
        from larder import _native, _options

        class Meddler:
            def __index__(self):
                buffer.clear()
                _native.close(store)
                return 1

        def handles():
            global store
            store = _native.open(None, _options.Options())
            other = _native.open(None, _options.Options())
            return [store, larder.Database(other).transaction().__enter__()._handle, _native.connect(store),
                    _native.new_subscription(store), _native.new_disk(1)]

        buffer = bytearray(b"x" * 100)
        values = [None, True, 0, 1, -1, 2**70, 1.5, "", "GET", "SET", "k", "kill", "\\0", "\\ud800", b"PING\\r\\n",
                  b"*1\\r\\n$9", b"*-5\\r\\n", buffer, [], _options.Options(), object(), _native]
        functions = [each for name, each in vars(_native).items() if callable(each) and name[0] != "_"]
        choose, successes = random.Random(1), 0
        for _ in range(100):
            own = handles()
            for _ in range(300):
                arguments = choose.choices(own, k=choose.random() < 0.9) + choose.choices(values, k=choose.randrange(4))
                try:
                    choose.choice(functions)(*arguments, *[Meddler()] * (choose.random() < 0.01))
                    successes += 1
                except (larder.Error, TypeError, ValueError, OverflowError, AttributeError):
                    pass
        print(successes)
    """)) > 1000
