from dataclasses import dataclass
from typing import Literal

SyncMode = Literal["always", "everysec", "no", "buffered"]


@dataclass(frozen=True, kw_only=True)
class EncodingLimits:
    """How large a collection may grow before it leaves its compact encoding. They never change a result."""

    set_max_intset_entries: int = 512
    hash_max_ziplist_entries: int = 512
    hash_max_ziplist_value: int = 64
    zset_max_ziplist_entries: int = 128
    zset_max_ziplist_value: int = 64
    list_max_ziplist_bytes: int = 8192
    list_max_ziplist_entries: int = 32768


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keyword arguments of larder.open()."""

    sync: SyncMode = "always"
    read_only: bool = False
    shared: bool = False
    create_if_missing: bool = True
    keep_generations: int | None = None
    snapshot_after_log_bytes: int = 64 << 20
    max_memory_bytes: int = 0
    databases: int | None = None
    encodings: EncodingLimits = EncodingLimits()
