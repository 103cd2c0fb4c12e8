#include "tools/server/command_records.h"

#include <fmt/core.h>

#include "engine/execution/call.h"
#include "format/base/text.h"

namespace larder::tools {

Bytes shown_word(const engine::Command& command, Words words, std::size_t index) {
    const bool may_be_secret =
        (command.name == "AUTH" && index > 0) || (command.name == "HELLO" && index > 1);
    return may_be_secret ? "(redacted)" : words[index];
}

std::string CommandStatistics::info() const {
    std::string text;
    for (std::size_t i = 0; i < figures_.size(); ++i) {
        const auto& [calls, failures, time] = figures_[i];
        if (calls == 0) continue;
        const double microseconds = std::chrono::duration<double, std::micro>(time).count();
        text +=
            fmt::format("cmdstat_{}:calls={},usec={:.0f},usec_per_call={:.2f},failed_calls={}\r\n",
                        format::ascii_lower(commands_[i].name), calls, microseconds,
                        microseconds / static_cast<double>(calls), failures);
    }
    return text;
}

void SlowLog::add(const engine::Call& call, std::chrono::microseconds time, Sender sender,
                  std::size_t most_entries) {
    constexpr std::size_t kMostWords = 32;
    constexpr std::size_t kLongestWord = 128;
    const std::size_t whole = call.size() > kMostWords ? kMostWords - 1 : call.size();
    std::vector<std::string> words;
    for (std::size_t i = 0; i < whole; ++i) {
        const Bytes word = shown_word(call.command(), call.from(0), i);
        words.emplace_back(word.substr(0, kLongestWord));
        if (word.size() > kLongestWord)
            words.back() += fmt::format("... ({} more bytes)", word.size() - kLongestWord);
    }
    if (whole < call.size())
        words.push_back(fmt::format("... ({} more arguments)", call.size() - whole));
    const auto now = std::chrono::system_clock::to_time_t(std::chrono::system_clock::now());
    entries_.push_front({next_id_++, now, time, std::move(words), std::move(sender)});
    while (entries_.size() > most_entries) entries_.pop_back();
}

void SlowLog::list(std::size_t count, engine::ReplySink& reply) const {
    count = std::min(count, entries_.size());
    reply.array(count);
    for (std::size_t i = 0; i < count; ++i) {
        const Entry& entry = entries_[i];
        reply.array(6);
        reply.count(entry.id);
        reply.integer(entry.unix_time);
        reply.integer(entry.time.count());
        reply.array(entry.words.size());
        for (const Bytes word : entry.words) reply.bulk(word);
        reply.bulk(entry.sender.address);
        reply.bulk(entry.sender.name);
    }
}

}  // namespace larder::tools
