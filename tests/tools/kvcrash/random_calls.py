"""Does random things to the files in the working directory. Usage: random_calls.py SEED COUNT"""
import ctypes
import mmap
import os
import random
import sys

libc = ctypes.CDLL(None)
choice = random.Random(int(sys.argv[1]))
AT_FDCWD, RENAME_EXCHANGE, PUNCH_HOLE = -100, 2, 3


def any_directory():
    return choice.choice([".", ".", "d", "e", "d/e"])


def any_file():
    return any_directory() + "/" + choice.choice("abc")


def any_size():
    return choice.choice([0, 1, 100, 511, 512, 513, 700, 4096, 4200])


def any_bytes():
    return choice.randbytes(choice.choice([1, 30, 512, 700]))


def opened(flags=0):
    return os.open(any_file(), os.O_RDWR | os.O_CREAT | flags, 0o644)


def store():
    with mmap.mmap(opened(), 0) as mapping:
        mapping[choice.randrange(len(mapping))] = choice.randrange(256)
        if choice.randrange(2):
            mapping.flush()


def save():
    file = opened(os.O_TRUNC)
    os.write(file, any_bytes())
    choice.choice([os.fsync, os.fdatasync])(file)


CALLS = [
    lambda: os.write(opened(choice.choice([0, os.O_APPEND, os.O_TRUNC, os.O_DSYNC])), any_bytes()),
    lambda: os.pwritev(opened(), [any_bytes(), any_bytes()], any_size()),
    lambda: os.copy_file_range(opened(), opened(), 600, 0, any_size()),
    lambda: os.ftruncate(opened(), any_size()),
    lambda: os.posix_fallocate(opened(), 0, any_size()),
    lambda: libc.fallocate(opened(), PUNCH_HOLE, ctypes.c_long(any_size()), ctypes.c_long(600)),
    store,
    save,
    lambda: os.rename(any_file(), any_file()),
    lambda: os.rename(any_directory(), any_directory()),
    lambda: libc.renameat2(AT_FDCWD, any_file().encode(), AT_FDCWD, any_file().encode(), RENAME_EXCHANGE),
    lambda: os.link(any_file(), any_file()),
    lambda: os.symlink(choice.choice("abc"), any_file()),
    lambda: os.unlink(any_file()),
    lambda: os.mkdir(any_directory()),
    lambda: os.rmdir(any_directory()),
    lambda: os.chmod(any_file(), choice.choice([0o600, 0o755])),
    lambda: os.fsync(os.open(any_file(), os.O_RDONLY)),
    lambda: os.fsync(os.open(any_directory(), os.O_RDONLY)),
]

left = int(sys.argv[2])
while left > 0:
    try:
        choice.choice(CALLS)()
        left -= 1
    except (OSError, ValueError):
        pass
    os.closerange(3, 20)
