// The functions behind larder.Redis, which stand in for a socket's.
#include "bindings/python/native/functions.h"
#include "bindings/python/native/handles.h"
#include "bindings/python/native/local_connection.h"
#include "bindings/python/native/open_store.h"
#include "bindings/python/native/values.h"
#include "format/redis/resp/resp_writer.h"

namespace larder::python {
namespace {

struct ConnectionHandle {
    static constexpr const char* kName = "connection";
    static void dispose(std::unique_ptr<ConnectionHandle> own) {
        if (!own->store->fork_guard().is_inherited()) own->connection->abandon();
        OpenStore::dispose(std::move(own));
    }

    std::shared_ptr<OpenStore> store;
    std::shared_ptr<LocalConnection> connection;
};

// One that a fork has left behind must not be touched.
const ConnectionHandle& connection_in(PyObject* capsule) {
    const ConnectionHandle& handle = handle_in<ConnectionHandle>(capsule);
    handle.store->fork_guard().check();
    return handle;
}

Object connect(Arguments arguments) {
    const std::shared_ptr<OpenStore>& store = handle_in<StoreHandle>(arguments[0]).store;
    store->fork_guard().check();
    return make_handle<ConnectionHandle>([&] {
        store->wait_for_long_write([] { return false; });
        return ConnectionHandle{store, std::make_shared<LocalConnection>(store->server())};
    });
}

Object descriptor(Arguments arguments) {
    return make_int(connection_in(arguments[0]).connection->descriptor());
}

void run_input(const ConnectionHandle& handle, Bytes bytes) {
    handle.connection->add_input(bytes);
    handle.store->wait_for_long_write([&] { return handle.connection->has_write_to_run(); });
    handle.connection->run_input();
}

Object send(Arguments arguments) {
    const ConnectionHandle& handle = connection_in(arguments[0]);
    const Bytes bytes = bytes_in(arguments[1]);
    without_gil([&] { run_input(handle, bytes); });
    return none();
}

// The types that redis-py would encode in just the same way, given UTF-8.
bool is_plain(PyObject* word) {
    if (!PyUnicode_CheckExact(word))
        return PyBytes_CheckExact(word) || PyLong_CheckExact(word) || PyFloat_CheckExact(word);
    Py_ssize_t size = 0;
    const bool is_utf8 = PyUnicode_AsUTF8AndSize(word, &size) != nullptr;
    if (!is_utf8) PyErr_Clear();
    return is_utf8;
}

Object exchange(Arguments arguments) {
    const ConnectionHandle& handle = connection_in(arguments[0]);
    if (!std::ranges::all_of(arguments.after(0), is_plain)) return none();
    const WordsOf command(arguments.after(0));
    const std::optional<std::string> replies = without_gil([&, words = command.words()] {
        // redis-py splits a name such as "CONFIG GET".
        const bool is_one_name =
            !words.empty() && words[0].find_first_of(" \t\n\v\f\r") == Bytes::npos;
        if (!is_one_name || !handle.connection->is_idle()) return std::optional<std::string>();
        std::string request;
        format::append_resp(request, words);
        run_input(handle, request);
        return std::optional(handle.connection->receive_at_once().value_or(""));
    });
    return replies ? make_bytes(*replies) : none();
}

Object seconds_in(const LocalConnection::Wait& wait) {
    return make_float(wait.longest ? std::chrono::duration<double>(*wait.longest).count()
                                   : HUGE_VAL);
}

// In one call, since each would have to win the GIL back from the event loop.
Object send_and_receive(Arguments arguments) {
    constexpr std::size_t kMostAtOnce = 1 << 20;
    const ConnectionHandle& handle = connection_in(arguments[0]);
    const Bytes bytes = bytes_in(arguments[1]);
    const bool receives = bool_in(arguments[2]);
    std::string replies;
    const auto wait = without_gil([&]() -> std::optional<LocalConnection::Wait> {
        handle.connection->stop_listening();
        if (!bytes.empty()) run_input(handle, bytes);
        while (receives && replies.size() < kMostAtOnce) {
            const auto result = handle.connection->receive();
            const auto* const more = std::get_if<std::string>(&result);
            if (more == nullptr) return std::get<LocalConnection::Wait>(result);
            if (more->empty()) return std::nullopt;
            replies += *more;
        }
        return LocalConnection::Wait{tools::Clock::duration::zero()};
    });
    return make_tuple({make_bytes(replies), wait ? seconds_in(*wait) : none()});
}

Object receive(Arguments arguments) {
    LocalConnection& connection = *connection_in(arguments[0]).connection;
    if (const std::optional<std::string> ready = connection.receive_at_once())
        return make_bytes(*ready);
    const auto result = without_gil([&] { return connection.receive(); });
    if (const auto* bytes = std::get_if<std::string>(&result)) return make_bytes(*bytes);
    return seconds_in(std::get<LocalConnection::Wait>(result));
}

Object abandon(Arguments arguments) {
    const ConnectionHandle& handle = handle_in<ConnectionHandle>(arguments[0]);
    if (!handle.store->fork_guard().is_inherited()) handle.connection->abandon();
    return none();
}

Object disconnect(Arguments arguments) {
    const ConnectionHandle& handle = handle_in<ConnectionHandle>(arguments[0]);
    if (handle.store->fork_guard().is_inherited()) return none();
    handle.connection->abandon();
    without_gil([&] {
        run_outside_write(handle.store->store(), [handle] { handle.connection->close(); });
    });
    return none();
}

}  // namespace

Functions connection_functions() {
    return {define<connect>("connect"),   define<descriptor>("descriptor"),
            define<send>("send"),         define<receive>("receive"),
            define<exchange>("exchange"), define<send_and_receive>("send_and_receive"),
            define<abandon>("abandon"),   define<disconnect>("disconnect")};
}

}  // namespace larder::python
