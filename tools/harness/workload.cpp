#include "tools/harness/workload.h"

#include <fmt/core.h>

#include <algorithm>
#include <fstream>

#include "format/base/random.h"

namespace larder::harness {
namespace {

class Writer {
public:
    Writer() : words_(5000) {
        constexpr std::string_view kLetters = "etaoinshrdlucmfwyp";
        for (std::string& word : words_) {
            word.resize(between(3, 9));
            for (char& letter : word) letter = kLetters[random_.below(kLetters.size())];
        }
    }

    std::uint64_t between(std::uint64_t low, std::uint64_t high) {
        return low + random_.below(high - low + 1);
    }

    std::string number(std::uint64_t low, std::uint64_t high) {
        return std::to_string(between(low, high));
    }

    std::string token() { return fmt::format("{:016x}", random_()); }

    std::string text(std::uint64_t fewest_words, std::uint64_t most_words) {
        std::string text;
        for (std::uint64_t left = between(fewest_words, most_words); left > 0; --left) {
            text.append(words_[random_.below(words_.size())]).append(left > 1 ? " " : "");
        }
        return text;
    }

private:
    Random random_{1};
    std::vector<std::string> words_;
};

std::size_t scaled(double count, double scale) {
    return std::max<std::size_t>(1, static_cast<std::size_t>(count * scale));
}

void emit_strings(Writer& make, double scale, CommandSink emit) {
    constexpr std::uint64_t kYear2100 = 4'102'444'800'000;
    for (std::size_t i = 0; i < scaled(1e6, scale); ++i) {
        const Argv parts = {make.number(0, 9'999'999), make.token(), make.text(1, 12)};
        Argv command = {
            "SET", fmt::format("profile:{:08}", i),
            fmt::format(R"({{"user":{},"token":"{}","note":"{}"}})", parts[0], parts[1], parts[2])};
        if (i % 5 == 0)
            command.insert(command.end(),
                           {"PXAT", make.number(kYear2100, kYear2100 + 999'999'999)});
        emit(command);
    }
}

void emit_small_collections(Writer& make, double scale, CommandSink emit) {
    for (std::size_t i = 0; i < scaled(100'000, scale); ++i) {
        emit({"HSET", fmt::format("user:{}", i), "name", make.text(2, 2), "age",
              make.number(16, 90), "city", make.text(1, 1), "email",
              make.text(1, 1) + "@example.org", "joined",
              make.number(1'600'000'000, 1'699'999'999)});
    }
    const auto emit_each = [&](double count, const char* name, const char* prefix,
                               std::uint64_t most_elements, FunctionRef<Argv()> element) {
        for (std::size_t i = 0; i < scaled(count, scale); ++i) {
            Argv command = {name, fmt::format("{}:{}", prefix, i)};
            for (std::uint64_t left = make.between(5, most_elements); left > 0; --left) {
                std::ranges::move(element(), std::back_inserter(command));
            }
            emit(command);
        }
    };
    emit_each(50'000, "SADD", "follows", 60, [&] { return Argv{make.number(0, 999'999)}; });
    emit_each(20'000, "ZADD", "recent", 40, [&] {
        return Argv{make.number(0, 99'999), make.text(1, 1)};
    });
    emit_each(20'000, "RPUSH", "feed", 40, [&] { return Argv{make.text(2, 6)}; });
}

}  // namespace

void mixed_workload(double scale, CommandSink emit) {
    Writer make;
    emit_strings(make, scale, emit);
    emit_small_collections(make, scale, emit);
    for (std::size_t i = 0; i < scaled(300'000, scale); ++i) {
        const double score = static_cast<double>(make.between(0, 99'999'999)) / 4;
        emit({"ZADD", "leaderboard", fmt::format("{}", score), fmt::format("player:{}", i)});
        emit({"SADD", "visitors", make.token()});
        emit({"HSET", "index", fmt::format("doc:{}", i), make.text(1, 3)});
        emit({"RPUSH", "queue", fmt::format("job:{}:{}", i, make.text(1, 2))});
    }
}

void strings_workload(double scale, CommandSink emit) {
    Writer make;
    for (std::size_t i = 0; i < scaled(2e6, scale); ++i)
        emit({"SET", fmt::format("key:{:012}", i), make.token()});
}

void sorted_set_workload(double scale, CommandSink emit) {
    Writer make;
    for (std::size_t i = 0; i < scaled(2e6, scale); ++i)
        emit({"ZADD", "board", make.number(0, 99'999'999), fmt::format("player:{:09}", i)});
}

std::string as_resp(const Argv& words) {
    std::string resp = fmt::format("*{}\r\n", words.size());
    for (const std::string& word : words) resp += fmt::format("${}\r\n{}\r\n", word.size(), word);
    return resp;
}

void write_workload(Workload workload, double scale, const Path& file) {
    std::ofstream out(file, std::ios::binary);
    workload(scale, [&](const Argv& words) { out << as_resp(words); });
    if (!out.flush()) throw std::runtime_error("cannot write " + file.string());
}

}  // namespace larder::harness
