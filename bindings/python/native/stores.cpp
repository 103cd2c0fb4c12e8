// The functions behind Database.
#include "bindings/python/native/functions.h"
#include "bindings/python/native/handles.h"
#include "bindings/python/native/open_store.h"
#include "bindings/python/native/values.h"
#include "engine/commands/command_table.h"
#include "persistence/api/database_internals.h"
#include "persistence/store/reply_builder.h"

namespace larder::python {
namespace {

SyncMode sync_mode_in(PyObject* object) {
    const Bytes name = text_in(object);
    if (name == "always") return SyncMode::always;
    if (name == "everysec") return SyncMode::everysec;
    if (name == "no") return SyncMode::no;
    if (name == "buffered") return SyncMode::buffered;
    raise(PyExc_ValueError, "sync must be 'always', 'everysec', 'no' or 'buffered'");
}

EncodingLimits limits_in(const Object& object) {
    const auto count = [&](const char* name) { return count_in(object.attribute(name).get()); };
    return {.set_max_intset_entries = count("set_max_intset_entries"),
            .hash_max_ziplist_entries = count("hash_max_ziplist_entries"),
            .hash_max_ziplist_value = count("hash_max_ziplist_value"),
            .zset_max_ziplist_entries = count("zset_max_ziplist_entries"),
            .zset_max_ziplist_value = count("zset_max_ziplist_value"),
            .list_max_ziplist_bytes = count("list_max_ziplist_bytes"),
            .list_max_ziplist_entries = count("list_max_ziplist_entries")};
}

Object open_database(Arguments arguments) {
    const Options options = options_in(arguments[1]);
    if (arguments[0] == Py_None)
        return make_store([&] { return Database::open_in_memory(options); });
    const std::filesystem::path path = path_in(arguments[0]);
    return make_store([&] { return Database::open(path, options); });
}

bool is_a_write(Words words) {
    try {
        return engine::resolve_command(words).may_take_turn();
    } catch (const Error&) {
        return false;
    }
}

template <bool IsTyped>
Object execute(Arguments arguments) {
    OpenStore& store = *handle_in<StoreHandle>(arguments[0]).store;
    const WordsOf command(arguments.after(0));
    Reply reply = without_gil([&, words = command.words()] {
        store.wait_for_long_write([&] { return is_a_write(words); });
        if (IsTyped) DatabaseInternals::check_not_queuing(store.db());
        persistence::ReplyBuilder builder;
        DatabaseInternals::execute(store.db(), words, builder,
                                   {.check_interrupt = ReleasedGil::check_signals});
        return builder.take();
    });
    // A signal's handler has raised, but too late to keep the command from being served.
    if (PyErr_Occurred() != nullptr) throw PythonError();
    return make_reply(std::move(reply));
}

// Runs `work(Database&)` without the GIL.
template <typename Work>
auto with_database(Arguments arguments, Work work, bool takes_turn = true) {
    OpenStore& store = *handle_in<StoreHandle>(arguments[0]).store;
    return without_gil([&] {
        store.wait_for_long_write([&] { return takes_turn; });
        return std::invoke(work, store.db());
    });
}

template <void (Database::*Method)()>
Object act(Arguments arguments) {
    with_database(arguments, Method);
    return none();
}

template <bool (Database::*Method)()>
Object ask(Arguments arguments) {
    return make_bool(with_database(arguments, Method, false));
}

Object close(Arguments arguments) {
    OpenStore& store = *handle_in<StoreHandle>(arguments[0]).store;
    if (store.fork_guard().is_inherited()) return none();
    // Its background threads may be waiting for this thread's transaction on another handle.
    store.store().check_not_in_write();
    with_database(arguments, &Database::close, false);
    return none();
}

Object backup(Arguments arguments) {
    const std::filesystem::path path = path_in(arguments[1]);
    with_database(arguments, [&](Database& db) { db.backup(path); });
    return none();
}

Object is_usable(Arguments arguments) {
    OpenStore& store = *handle_in<StoreHandle>(arguments[0]).store;
    return make_bool(!store.fork_guard().is_inherited() && store.store().is_usable() &&
                     !store.server().is_stopped());
}

Object statistics(Arguments arguments) {
    const Statistics all = with_database(arguments, &Database::statistics, false);
    const auto seconds = [](auto time) {
        return make_float(std::chrono::duration<double>(time.time_since_epoch()).count());
    };
    return make_tuple({make_count(all.keys), make_count(all.keys_with_expiry),
                       make_count(all.expired_keys), make_count(all.memory_bytes),
                       make_count(all.blocked_commands), make_count(all.sequence),
                       make_count(all.snapshot_bytes), make_count(all.log_bytes),
                       all.snapshot_time ? seconds(*all.snapshot_time) : none(),
                       make_bool(all.snapshot_in_progress), make_str(all.snapshot_error),
                       make_str(all.write_error)});
}

Object torn_tail(Arguments arguments) {
    const std::optional<TornTail> tail = with_database(arguments, &Database::torn_tail, false);
    if (!tail) return none();
    return make_tuple({make_str(tail->file), make_count(tail->offset), make_count(tail->bytes)});
}

}  // namespace

Options options_in(PyObject* object) {
    const Object given = Object::borrowed(object);
    const auto flag = [&](const char* name) { return bool_in(given.attribute(name).get()); };
    const auto count = [&](const char* name) { return count_in(given.attribute(name).get()); };
    const auto count_or_none = [&](const char* name) {
        return given.attribute(name).is_none() ? std::nullopt : std::optional(count(name));
    };
    return {.sync = sync_mode_in(given.attribute("sync").get()),
            .read_only = flag("read_only"),
            .keep_generations = count_or_none("keep_generations"),
            .snapshot_after_log_bytes = count("snapshot_after_log_bytes"),
            .max_memory_bytes = count("max_memory_bytes"),
            .encodings = limits_in(given.attribute("encodings")),
            .databases = count_or_none("databases"),
            .shared = flag("shared"),
            .create_if_missing = flag("create_if_missing")};
}

Object make_store(FunctionRef<Database()> open) {
    Object handle =
        make_handle<StoreHandle>([&] { return StoreHandle{std::make_shared<OpenStore>(open())}; });
    handle_in<StoreHandle>(handle.get()).store->close_at_exit();
    return handle;
}

Functions store_functions() {
    return {define<open_database>("open"),
            define<execute<false>>("execute"),
            define<execute<true>>("execute_typed"),
            define<act<&Database::snapshot>>("snapshot"),
            define<act<&Database::compact>>("compact"),
            define<act<&Database::sync>>("sync"),
            define<close>("close"),
            define<ask<&Database::start_snapshot>>("start_snapshot"),
            define<ask<&Database::refresh>>("refresh"),
            define<backup>("backup"),
            define<is_usable>("is_usable"),
            define<statistics>("statistics"),
            define<torn_tail>("torn_tail")};
}

}  // namespace larder::python
