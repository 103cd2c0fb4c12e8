// Reads commands' arguments, and throws Redis's errors for wrong ones.
#pragma once

#include <cstdint>
#include <optional>
#include <utility>

#include "engine/execution/errors.h"
#include "format/base/bytes.h"
#include "format/base/limits.h"
#include "format/base/text.h"

namespace larder::engine {

class Call;

using format::is_word;

std::int64_t integer_argument(Bytes word);
std::int64_t integer_between(Bytes word, std::int64_t low, std::int64_t high);
// For these two, any other word, a number or not, gets `complaint`.
std::int64_t integer_argument(Bytes word, Bytes complaint);
std::size_t count_argument(Bytes word, std::int64_t least = 0,
                           Bytes complaint = "value is out of range, must be positive");
// How many keys, fields or ids follow: at least one, and as in Redis, below 2^31.
std::size_t list_size_argument(Bytes word, Bytes complaint);
double score_argument(Bytes word, Bytes complaint = "value is not a valid float");
// As Redis reads an id or an index: spaces, a plus and zeros may come first.
std::optional<std::uint64_t> loosely_unsigned(Bytes word);
// Throws if it overflows.
std::int64_t checked_sum(std::int64_t a, std::int64_t b);
// For the float increments, which Redis works out in long double.
long double long_double_argument(Bytes word, Bytes complaint = "value is not a valid float");
// Redis's text for such a sum. Throws if it is not finite.
std::string sum_as_text(long double a, long double b);
DbIndex db_argument(const Call& call, Bytes word);
// In whole milliseconds.
std::int64_t timeout_argument(Bytes word);
// Whether it is SYNC or ASYNC, as the commands that flush take.
bool is_flush_mode(Bytes word);
// Whether it is the first of two options. Anything but the second is a syntax error.
bool is_first_of(Bytes word, Bytes first, Bytes second);

// A run of positions in a sequence.
struct Slice {
    std::size_t first = 0;
    std::size_t count = 0;
};

// From `start` to `stop` inclusive, where negative counts from the end.
Slice slice_of(std::int64_t start, std::int64_t stop, std::size_t size);

// The same for a string, where an `end` before the beginning still means the first byte.
Slice clamped_slice_of(std::int64_t start, std::int64_t end, std::size_t size);

// Steps through a command's trailing options.
class OptionReader {
public:
    explicit OptionReader(Words words) : rest_(words) {}

    bool done() const { return rest_.empty(); }
    Words rest() const { return rest_; }

    // Takes the next word if it is that option and at least `value_count` words follow it.
    bool take(Bytes upper_case_option, std::size_t value_count = 0) {
        if (rest_.size() <= value_count || !is_word(rest_[0], upper_case_option)) return false;
        next();
        return true;
    }

    // Takes words for as long as they name one of the flags, and sets those.
    void take_flags(std::initializer_list<std::pair<Bytes, bool*>> flags) {
        for (const auto* flag = flags.begin(); flag != flags.end();) {
            if (take(flag->first)) {
                *flag->second = true;
                flag = flags.begin();
            } else {
                ++flag;
            }
        }
    }

    Bytes next() {
        const Bytes word = rest_[0];
        rest_ = rest_.subspan(1);
        return word;
    }

    Words next(std::size_t count) {
        return std::exchange(rest_, rest_.subspan(count)).first(count);
    }

private:
    Words rest_;
};

// The four ways to say when a key expires.
struct TimeForm {
    std::int64_t unit_ms;
    bool is_relative;

    bool operator==(const TimeForm&) const = default;
};

inline constexpr TimeForm kInSeconds{1000, true};
inline constexpr TimeForm kInMilliseconds{1, true};
inline constexpr TimeForm kAtSeconds{1000, false};
inline constexpr TimeForm kAtMilliseconds{1, false};

Error invalid_expire_time(const Call& call);

// In Unix milliseconds.
std::int64_t absolute_time(const Call& call, std::int64_t amount, TimeForm form);

// EX, PX, EXAT or PXAT, and its number.
struct TimeOption {
    TimeForm form;
    Bytes amount;
};

std::optional<TimeForm> time_form_named(Bytes option);
// Takes one of the four. An option may be repeated, but not mixed with another.
bool take_time_option(OptionReader& options, std::optional<TimeOption>& time);
// The amount must be positive.
std::int64_t expiry_argument(const Call& call, const TimeOption& time);

}  // namespace larder::engine
