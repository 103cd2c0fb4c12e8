#include "tools/harness/redis_server.h"

#include <hiredis.h>
#include <sys/socket.h>

#include <array>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <span>
#include <thread>

namespace larder::harness {
namespace {

Reply convert(const redisReply& from) {
    Reply reply;
    switch (from.type) {
        case REDIS_REPLY_NIL: return reply;
        case REDIS_REPLY_INTEGER: reply.type = Reply::Type::integer; break;
        case REDIS_REPLY_STRING: reply.type = Reply::Type::string; break;
        case REDIS_REPLY_STATUS: reply.type = Reply::Type::status; break;
        case REDIS_REPLY_ERROR: reply.type = Reply::Type::error; break;
        default: reply.type = Reply::Type::array;
    }
    reply.integer = from.integer;
    if (from.str != nullptr) reply.string.assign(from.str, from.len);
    for (const redisReply* element : std::span(from.element, from.elements)) {
        reply.elements.push_back(convert(*element));
    }
    return reply;
}

Argv server_command(const Path& directory, const Path& socket, const Argv& settings,
                    Release release) {
    std::filesystem::create_directories(directory);
    Argv argv = {program_of(release).value(),
                 "--port",
                 "0",
                 "--unixsocket",
                 socket,
                 "--dir",
                 directory,
                 "--save",
                 ""};
    argv.insert(argv.end(), settings.begin(), settings.end());
    return argv;
}

}  // namespace

std::string name_of(Release release) {
    return std::array{"redis-7.0", "redis-8.8", "valkey-9.1"}.at(static_cast<std::size_t>(release));
}

std::optional<Path> program_of(Release release) {
    if (release == Release::redis_7_0) return "redis-server";
    const char* folder = std::getenv("LARDER_SERVERS");
    if (folder == nullptr) return std::nullopt;
    const Path program = Path(folder) / name_of(release) / "bin" /
                         (release == Release::redis_8_8 ? "redis-server" : "valkey-server");
    return exists(program) ? std::optional(program) : std::nullopt;
}

RedisClient::RedisClient(const Path& socket, Process& server) : context_(nullptr, redisFree) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(5);
    while (!server.has_ended() && std::chrono::steady_clock::now() < deadline) {
        context_.reset(redisConnectUnix(socket.c_str()));
        if (context_ && context_->err == 0 && !command({"DBSIZE"}).string.starts_with("LOADING")) {
            return;
        }
        std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
    throw std::runtime_error("the server did not start; is it installed?");
}

void RedisClient::send(const Argv& words) {
    std::vector<const char*> pointers;
    std::vector<std::size_t> sizes;
    for (const std::string& word : words) {
        pointers.push_back(word.data());
        sizes.push_back(word.size());
    }
    redisAppendCommandArgv(context_.get(), static_cast<int>(words.size()), pointers.data(),
                           sizes.data());
}

int RedisClient::descriptor() const { return context_->fd; }

void RedisClient::flush() {
    for (int is_done = 0; is_done == 0;) {
        if (redisBufferWrite(context_.get(), &is_done) != REDIS_OK) {
            throw std::runtime_error(context_->errstr);
        }
    }
}

Reply RedisClient::receive() {
    void* raw = nullptr;
    if (redisGetReply(context_.get(), &raw) != REDIS_OK) throw std::runtime_error(context_->errstr);
    const std::unique_ptr<void, void (*)(void*)> owner(raw, freeReplyObject);
    return convert(*static_cast<redisReply*>(raw));
}

void RedisClient::pour_in(std::string_view commands) {
    constexpr std::string_view kLastCommand = "ECHO the-end-of-the-pipeline\r\n";
    constexpr std::string_view kLastReply = kLastCommand.substr(5);
    const std::jthread writer([&] {
        for (const std::string_view part : {commands, kLastCommand})
            ::send(context_->fd, part.data(), part.size(), MSG_NOSIGNAL);
    });
    std::string buffer(1 << 20, '\0');
    for (std::string tail; !tail.ends_with(kLastReply);) {
        const ssize_t size = ::recv(context_->fd, buffer.data(), buffer.size(), 0);
        if (size <= 0) throw std::runtime_error("the server closed the connection");
        const std::string_view received(buffer.data(), static_cast<std::size_t>(size));
        tail.erase(0, tail.size() - std::min(tail.size(), kLastReply.size()));
        tail += received.substr(received.size() - std::min(received.size(), kLastReply.size()));
    }
}

RedisServer::RedisServer(const Path& directory, const Argv& settings, Release release)
    : socket_(socket_directory_ / "socket"),
      process_(server_command(directory, socket_, settings, release),
               {.output = socket_directory_ / "log"}),
      client_(socket_, process_) {}

void RedisServer::pipe_in(const Path& commands) {
    const Path log = socket_directory_ / "pipe";
    if (Process({"redis-cli", "-s", socket_, "--pipe"}, {commands, log}).wait() != 0) {
        throw std::runtime_error("redis-cli --pipe failed: " + read_file(log));
    }
}

std::string RedisServer::info(const std::string& field) {
    const std::string text = command({"INFO", "everything"}).string;
    const std::size_t found = text.find("\n" + field + ":");
    if (found == std::string::npos) throw std::runtime_error("INFO has no " + field);
    const std::size_t start = found + field.size() + 2;
    return text.substr(start, text.find('\r', start) - start);
}

void RedisServer::shut_down() {
    process_.signal(SIGTERM);
    if (process_.wait() != 0) throw std::runtime_error("redis-server did not stop cleanly");
}

}  // namespace larder::harness
