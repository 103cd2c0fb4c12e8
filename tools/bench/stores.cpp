#include "tools/bench/stores.h"

#include <lmdb.h>
#include <rocksdb/c.h>
#include <sqlite3.h>

#include <algorithm>
#include <array>
#include <cstdlib>

#include "larder/larder.h"

namespace larder::bench {
namespace {

template <auto Release>
struct Releaser {
    template <typename T>
    void operator()(T* pointer) const {
        Release(pointer);
    }
};

template <typename T, auto Release>
using Owned = std::unique_ptr<T, Releaser<Release>>;

SyncMode mode_for(Syncs syncs) {
    if (syncs == Syncs::buffered) return SyncMode::buffered;
    return syncs == Syncs::always ? SyncMode::always : SyncMode::no;
}

class LarderStore final : public Store {
public:
    LarderStore(const Path& directory, Syncs syncs, Processes processes)
        : db_(Database::open(
              directory, {.sync = mode_for(syncs), .shared = processes == Processes::several})) {}

    void set(std::string_view key, std::string_view value) override { db_.set(key, value); }
    std::string get(std::string_view key) override { return db_.get(key).value(); }

private:
    Database db_;
};

template <unsigned Flags>
class Lmdb final : public Store {
public:
    Lmdb(const Path& directory, Syncs syncs, Processes /*processes*/) {
        check(mdb_env_create(&env_));
        check(mdb_env_set_mapsize(env_, std::size_t{8} << 30));
        check(mdb_env_open(
            env_, directory.c_str(),
            Flags | MDB_NOTLS | MDB_NOMEMINIT | (syncs == Syncs::never ? MDB_NOSYNC : 0), 0600));
        check(mdb_txn_begin(env_, nullptr, MDB_RDONLY, &reader_));
        check(mdb_dbi_open(reader_, nullptr, 0, &table_));
        mdb_txn_reset(reader_);
    }

    ~Lmdb() override {
        mdb_txn_abort(reader_);
        mdb_env_close(env_);
    }

    Lmdb(const Lmdb&) = delete;
    Lmdb& operator=(const Lmdb&) = delete;

    void set(std::string_view key, std::string_view value) override {
        MDB_txn* writer = nullptr;
        std::array<MDB_val, 2> pair = {view(key), view(value)};
        check(mdb_txn_begin(env_, nullptr, 0, &writer));
        check(mdb_put(writer, table_, pair.data(), &pair[1], 0));
        check(mdb_txn_commit(writer));
    }

    std::string get(std::string_view key) override {
        MDB_val name = view(key);
        MDB_val value{};
        check(mdb_txn_renew(reader_));
        check(mdb_get(reader_, table_, &name, &value));
        std::string copy(static_cast<const char*>(value.mv_data), value.mv_size);
        mdb_txn_reset(reader_);
        return copy;
    }

private:
    static MDB_val view(std::string_view bytes) {
        return {bytes.size(), const_cast<char*>(bytes.data())};
    }

    static void check(int result) {
        if (result != 0) throw std::runtime_error(mdb_strerror(result));
    }

    MDB_env* env_ = nullptr;
    MDB_txn* reader_ = nullptr;
    MDB_dbi table_ = 0;
};

// With its own tuning for point lookups: a Bloom filter, a hash index, and a cache that holds all.
class RocksDb final : public Store {
public:
    RocksDb(const Path& directory, Syncs syncs, Processes /*processes*/) {
        const Owned<rocksdb_options_t, rocksdb_options_destroy> options(rocksdb_options_create());
        rocksdb_options_set_create_if_missing(options.get(), 1);
        rocksdb_options_optimize_for_point_lookup(options.get(), 8192);
        rocksdb_options_set_compression(options.get(), rocksdb_no_compression);
        rocksdb_writeoptions_set_sync(writing_.get(), syncs == Syncs::always ? 1 : 0);
        char* error = nullptr;
        db_.reset(rocksdb_open(options.get(), directory.c_str(), &error));
        check(error);
    }

    void set(std::string_view key, std::string_view value) override {
        char* error = nullptr;
        rocksdb_put(db_.get(), writing_.get(), key.data(), key.size(), value.data(), value.size(),
                    &error);
        check(error);
    }

    std::string get(std::string_view key) override {
        char* error = nullptr;
        const Owned<rocksdb_pinnableslice_t, rocksdb_pinnableslice_destroy> value(
            rocksdb_get_pinned(db_.get(), reading_.get(), key.data(), key.size(), &error));
        check(error);
        std::size_t size = 0;
        const char* bytes = rocksdb_pinnableslice_value(value.get(), &size);
        return {bytes, size};
    }

private:
    static void check(const char* error) {
        if (error != nullptr) throw std::runtime_error(error);
    }

    Owned<rocksdb_writeoptions_t, rocksdb_writeoptions_destroy> writing_{
        rocksdb_writeoptions_create()};
    Owned<rocksdb_readoptions_t, rocksdb_readoptions_destroy> reading_{
        rocksdb_readoptions_create()};
    Owned<rocksdb_t, rocksdb_close> db_;
};

class Sqlite final : public Store {
public:
    Sqlite(const Path& directory, Syncs syncs, Processes processes) {
        sqlite3* db = nullptr;
        sqlite3_open((directory / "db").c_str(), &db);
        db_.reset(db);
        for (const char* statement :
             {processes == Processes::one ? "PRAGMA locking_mode = EXCLUSIVE"
                                          : "PRAGMA busy_timeout = 60000",
              "PRAGMA journal_mode = WAL", "PRAGMA cache_size = -8000000",
              syncs == Syncs::always ? "PRAGMA synchronous = FULL" : "PRAGMA synchronous = OFF",
              "CREATE TABLE IF NOT EXISTS kv (key BLOB PRIMARY KEY, value BLOB) WITHOUT ROWID"}) {
            check(sqlite3_exec(db, statement, nullptr, nullptr, nullptr));
        }
        set_ = prepare("INSERT OR REPLACE INTO kv VALUES (?, ?)");
        get_ = prepare("SELECT value FROM kv WHERE key = ?");
    }

    void set(std::string_view key, std::string_view value) override {
        bind(set_, 1, key);
        bind(set_, 2, value);
        check(sqlite3_step(set_.get()), SQLITE_DONE);
        sqlite3_reset(set_.get());
    }

    std::string get(std::string_view key) override {
        bind(get_, 1, key);
        check(sqlite3_step(get_.get()), SQLITE_ROW);
        const auto* bytes = static_cast<const char*>(sqlite3_column_blob(get_.get(), 0));
        std::string copy(bytes, static_cast<std::size_t>(sqlite3_column_bytes(get_.get(), 0)));
        sqlite3_reset(get_.get());
        return copy;
    }

private:
    using Statement = Owned<sqlite3_stmt, sqlite3_finalize>;

    void check(int result, int wanted = SQLITE_OK) const {
        if (result != wanted) throw std::runtime_error(sqlite3_errmsg(db_.get()));
    }

    Statement prepare(const char* text) const {
        sqlite3_stmt* statement = nullptr;
        check(sqlite3_prepare_v2(db_.get(), text, -1, &statement, nullptr));
        return Statement(statement);
    }

    void bind(const Statement& statement, int place, std::string_view bytes) const {
        check(sqlite3_bind_blob64(statement.get(), place, bytes.data(), bytes.size(), nullptr));
    }

    Owned<sqlite3, sqlite3_close> db_;
    Statement set_;
    Statement get_;
};

template <typename Kind>
std::unique_ptr<Store> open(const Path& directory, Syncs syncs, Processes processes) {
    return std::make_unique<Kind>(directory, syncs, processes);
}

}  // namespace

std::span<const StoreKind> store_kinds() {
    static constexpr auto kKinds =
        std::to_array<StoreKind>({{kLarder, open<LarderStore>, true},
                                  {kLmdb, open<Lmdb<0>>, false},
                                  {kMappedLmdb, open<Lmdb<MDB_WRITEMAP>>, false},
                                  {"RocksDB", open<RocksDb>, true},
                                  {kSqlite, open<Sqlite>, false}});
    return kKinds;
}

std::vector<StoreKind> larder_and(const Bench& bench,
                                  std::initializer_list<std::string_view> peers) {
    std::vector<StoreKind> kinds = {store_kinds().front()};
    for (const StoreKind& kind : store_kinds()) {
        if (bench.has_peers && std::ranges::count(peers, kind.name) > 0) kinds.push_back(kind);
    }
    return kinds;
}

}  // namespace larder::bench
