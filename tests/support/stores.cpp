#include "tests/support/stores.h"

#include "format/redis/resp/typed_line.h"
#include "persistence/store/reply_builder.h"

namespace larder::test {

namespace fs = std::filesystem;

Files files_in(const Path& directory) {
    Files files;
    for (const Path& path : fs::directory_iterator(directory)) {
        if (path.filename() != "LOCK" && path.filename() != "LARDER-RESERVE")
            files[path.filename()] = read_file(path);
    }
    return files;
}

Argv names_in(const Path& directory) {
    Argv names;
    for (const auto& [name, bytes] : files_in(directory)) names.push_back(name);
    return names;
}

void put_files(const Path& directory, const Files& files) {
    fs::remove_all(directory);
    fs::create_directory(directory);
    for (const auto& [name, bytes] : files) write_file(directory / name, bytes);
}

void run_all(Database& db, const Argv& lines) {
    for (const std::string& line : lines) db.command(format::split_typed_line(line));
}

Argv every_encoding() {
    const std::string long_word(65, 'w');
    return {"SET int 42",
            "SET embstr hello PXAT 4102444800000",
            "SET raw " + long_word,
            "RPUSH quicklist a 1 b",
            "SADD intset 3 1 70000",
            "SADD set red",
            "HSET small_hash name Ada",
            "HSET hash f " + long_word,
            "ZADD small_zset 1.5 a -inf b",
            "ZADD skiplist 0.1 " + long_word};
}

std::string ask(persistence::Store& store, const std::string& line) {
    const Argv words = format::split_typed_line(line);
    engine::Session session;
    persistence::ReplyBuilder reply;
    store.execute(session, std::vector<Bytes>(words.begin(), words.end()), reply);
    return show(reply.take());
}

std::future<std::string> start_waiting(Database& db, const std::string& line) {
    const uint64_t before = db.statistics().blocked_commands;
    auto reply = std::async(std::launch::async, [&db, line] { return ask(db, line); });
    wait_until([&] { return db.statistics().blocked_commands > before; });
    return reply;
}

persistence::Verdict verdict_on(const Path& store) {
    engine::Engine engine({}, 1);
    return recover(persistence::system_env(), store, {.engine = &engine, .check_history = true});
}

}  // namespace larder::test
