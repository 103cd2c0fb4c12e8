"""A simulated disk, for crash-testing a program that uses Larder."""

from typing import Any, Literal

from . import _native
from ._database import Database
from ._options import Options
from ._values import Duration, Path, milliseconds

__all__ = ["DiskFault", "SimulatedDisk"]

DiskFault = Literal["disk_full", "io_error", "short_write", "kill", "power_loss"]


class SimulatedDisk:
    """A disk in memory, with its own clock and randomness, on which the real Larder runs.

    Background work happens only in step(), so if one thread uses it, a seed repeats a run exactly. After a kill or a
    power loss, every Database opened before is dead. Open the store again to see what survived.
    """

    def __init__(self, seed: int) -> None:
        self._handle = _native.new_disk(seed)

    def open(self, directory: Path, **options: Any) -> Database:
        """As larder.open(). Each call stands for a process. No real file is touched."""
        return Database(_native.open_on_disk(self._handle, directory, Options(**options)))

    def kill(self) -> None:
        """The program dies. The system keeps what it had been given."""
        _native.kill(self._handle)

    def power_loss(self) -> None:
        """The machine dies. Whatever had not been synced may or may not last."""
        _native.power_loss(self._handle)

    def fail_call(self, n: int, fault: DiskFault) -> None:
        """Makes the nth call to the disk from now fail, counting from 1. This replaces any fault still to come."""
        _native.fail_call(self._handle, n, fault)

    def has_failed(self) -> bool:
        """Whether that call has been reached."""
        return _native.has_failed(self._handle)

    def now(self) -> float:
        """In seconds since 1970."""
        return _native.now(self._handle)

    def advance(self, time: Duration) -> None:
        _native.advance(self._handle, milliseconds(time))

    def step(self) -> bool:
        """Runs one step of the background work that is due, such as a sync. Returns False if none is."""
        return _native.step(self._handle)

    def copy_out(self, directory: Path, real_directory: Path) -> None:
        """Copies a directory's files to a new directory on the real disk, for kvcheck."""
        _native.copy_out(self._handle, directory, real_directory)
