#include "engine/encodings/hyperloglog.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace larder::engine::hyperloglog {
namespace {

constexpr Bytes kMagic = "HYLL";
constexpr std::size_t kEncodingOffset = 4;
constexpr unsigned kIndexBits = 14;
constexpr unsigned kRegisterBits = 6;
constexpr unsigned kRegisterMask = 63;
constexpr std::size_t kDenseSize = kHeaderSize + kRegisterCount * kRegisterBits / 8;
constexpr std::uint64_t kStale = std::uint64_t{1} << 63;

// Past either of these, an image becomes dense. The size is Redis's default.
constexpr std::size_t kLargestSparseImage = 3000;
constexpr std::uint8_t kHighestSparseValue = 32;
constexpr std::size_t kLongestValueRun = 4;
constexpr std::size_t kLongestShortRun = 64;

// Austin Appleby's MurmurHash64A.
std::uint64_t murmur(Bytes bytes, std::uint64_t seed) {
    constexpr std::uint64_t kMultiplier = 0xC6A4A7935BD1E995;
    const auto fold = [](std::uint64_t word) { return word ^ word >> 47; };
    std::uint64_t hash = seed ^ bytes.size() * kMultiplier;
    for (; bytes.size() >= sizeof hash; bytes.remove_prefix(sizeof hash)) {
        const auto word = format::load<std::uint64_t>(bytes.data());
        hash = (hash ^ fold(word * kMultiplier) * kMultiplier) * kMultiplier;
    }
    if (!bytes.empty()) {
        std::uint64_t tail = 0;
        std::memcpy(&tail, bytes.data(), bytes.size());
        hash = (hash ^ tail) * kMultiplier;
    }
    return fold(fold(hash) * kMultiplier);
}

[[noreturn]] void throw_bad_runs() {
    throw format::Malformed("the runs do not cover the registers");
}

Run run_at(Bytes image, std::size_t offset) {
    if (offset >= image.size()) throw_bad_runs();
    const std::size_t lead = static_cast<std::uint8_t>(image[offset]);
    if (lead >= 0x80) return {1, lead % 4 + 1, static_cast<std::uint8_t>(lead / 4 % 32 + 1)};
    if (lead < 0x40) return {1, lead + 1, 0};
    if (offset + 1 == image.size()) throw_bad_runs();
    return {2, lead % 64 * 256 + static_cast<std::uint8_t>(image[offset + 1]) + 1, 0};
}

void append_run(std::string& out, std::size_t length, std::uint8_t value) {
    if (length == 0) return;
    if (value > 0) return out.push_back(static_cast<char>(0x80 + (value - 1U) * 4 + length - 1));
    if (length > kLongestShortRun) out.push_back(static_cast<char>(0x40 + (length - 1) / 256));
    out.push_back(static_cast<char>(length - 1));
}

// Redis looks just five steps ahead for runs to join, and the bytes depend on that.
void join_runs_from(std::string& image, std::size_t offset) {
    for (int step = 0; step < 5 && offset + 1 < image.size(); ++step) {
        const Run run = run_at(image, offset);
        const Run next = run.value == 0 ? run : run_at(image, offset + 1);
        if (run.value == 0 || next.value != run.value ||
            run.length + next.length > kLongestValueRun) {
            offset += run.size;
            continue;
        }
        std::string joined;
        append_run(joined, run.length + next.length, run.value);
        image.replace(offset, 2, joined);
    }
}

enum class Outcome : std::uint8_t { unchanged, raised, needs_dense };

Outcome raise_sparse(std::string& image, Observation observation) {
    if (observation.value > kHighestSparseValue) return Outcome::needs_dense;
    std::size_t previous = kHeaderSize;
    std::size_t offset = kHeaderSize;
    std::size_t before = observation.index;  // How many of this run's registers come first.
    Run run = run_at(image, offset);
    for (; before >= run.length; run = run_at(image, offset)) {
        before -= run.length;
        previous = offset;
        offset += run.size;
    }
    if (run.value >= observation.value) return Outcome::unchanged;
    std::string parts;
    append_run(parts, before, run.value);
    append_run(parts, 1, observation.value);
    append_run(parts, run.length - before - 1, run.value);
    if (parts.size() > run.size && image.size() + parts.size() - run.size > kLargestSparseImage)
        return Outcome::needs_dense;
    image.replace(offset, run.size, parts);
    join_runs_from(image, previous);
    return Outcome::raised;
}

// The two series in Otmar Ertl's "New cardinality estimation algorithms for HyperLogLog sketches",
// which correct for the registers that are empty, and for those that are full.
double sigma(double x) {
    if (x == 1) return std::numeric_limits<double>::infinity();
    double sum = x;
    double weight = 1;
    for (double last = -1; sum != last; weight *= 2) {
        last = sum;
        x *= x;
        sum += x * weight;
    }
    return sum;
}

double tau(double x) {
    if (x == 0 || x == 1) return 0;
    double sum = 1 - x;
    double weight = 0.5;
    for (double last = -1; sum != last; weight /= 2) {
        last = sum;
        x = std::sqrt(x);
        sum -= (1 - x) * (1 - x) * weight;
    }
    return sum / 3;
}

}  // namespace

Observation observe(Bytes element) {
    const std::uint64_t hash = murmur(element, 0xADC83B19);
    const std::uint64_t rest = hash >> kIndexBits | std::uint64_t{1} << (64 - kIndexBits);
    return {hash % kRegisterCount, static_cast<std::uint8_t>(std::countr_zero(rest) + 1)};
}

std::string empty_image() {
    std::string image(kMagic);
    image.resize(kHeaderSize);
    image[kEncodingOffset] = 1;
    append_run(image, kRegisterCount, 0);
    return image;
}

bool is_image(Bytes string) {
    return string.size() >= kHeaderSize && string.starts_with(kMagic) &&
           (is_dense(string) ? string.size() == kDenseSize : string[kEncodingOffset] == 1);
}

bool is_dense(Bytes image) { return image[kEncodingOffset] == 0; }

std::optional<std::uint64_t> cached_count(Bytes image) {
    const auto cache = format::load<std::uint64_t>(&image[kCacheOffset]);
    return cache < kStale ? std::optional(cache) : std::nullopt;
}

std::optional<Patch> make_cache_stale(Bytes image) {
    const std::optional<std::uint64_t> count = cached_count(image);
    if (!count) return std::nullopt;
    Patch patch = {kCacheOffset, {}};
    format::append(patch.bytes, *count | kStale);
    return patch;
}

void for_each_run(Bytes sparse, FunctionRef<void(const Run&)> visit) {
    std::size_t left = kRegisterCount;
    for (std::size_t offset = kHeaderSize; offset < sparse.size() || left > 0;) {
        const Run run = run_at(sparse, offset);
        if (run.length > left) throw_bad_runs();
        visit(run);
        left -= run.length;
        offset += run.size;
    }
}

void merge(Bytes image, Registers& registers) {
    std::size_t index = 0;
    const auto raise_next = [&](unsigned value) {
        registers[index] = std::max(registers[index], static_cast<std::uint8_t>(value));
        ++index;
    };
    if (!is_dense(image)) {
        return for_each_run(image, [&](const Run& run) {
            if (run.value == 0) index += run.length;
            for (std::size_t i = 0; run.value > 0 && i < run.length; ++i) raise_next(run.value);
        });
    }
    // Four registers fill three bytes, which are read with the byte before.
    for (std::size_t at = kHeaderSize; at < kDenseSize; at += 3) {
        const auto bits = format::load<std::uint32_t>(&image[at - 1]);
        for (unsigned shift = 8; shift < 32; shift += kRegisterBits)
            raise_next(bits >> shift & kRegisterMask);
    }
}

std::uint64_t estimate(const Registers& registers) {
    constexpr double kAlpha = 0.721347520444481703680;  // 1 / (2 ln 2)
    constexpr double kCount = kRegisterCount;
    constexpr std::size_t kFull = 64 - kIndexBits + 1;
    std::array<std::uint32_t, kRegisterMask + 1> histogram{};
    for (const std::uint8_t value : registers) ++histogram[value];
    double sum = kCount * tau((kCount - histogram[kFull]) / kCount);
    for (std::size_t value = kFull - 1; value > 0; --value) sum = (sum + histogram[value]) / 2;
    sum += kCount * sigma(histogram[0] / kCount);
    const double count = std::round(kAlpha * kCount * kCount / sum);
    return count < static_cast<double>(kStale) ? static_cast<std::uint64_t>(count) : kStale - 1;
}

std::string dense_image(Bytes image, const Registers& registers) {
    std::string dense(image.substr(0, kHeaderSize));
    dense[kEncodingOffset] = 0;
    dense.resize(kDenseSize);
    for (std::size_t i = 0, at = kHeaderSize; i < kRegisterCount; at += 3) {
        std::uint32_t bits = 0;
        for (unsigned shift = 0; shift < 24; shift += kRegisterBits)
            bits |= std::uint32_t{registers[i++]} << shift;
        std::memcpy(&dense[at], &bits, 3);
    }
    return dense;
}

std::optional<Patch> raise_dense(Bytes dense, Observation observation) {
    const std::size_t bit = kHeaderSize * 8 + observation.index * kRegisterBits;
    const std::size_t offset = std::min(bit / 8, kDenseSize - 2);
    const std::size_t shift = bit - offset * 8;
    const unsigned bits = format::load<std::uint16_t>(&dense[offset]);
    const unsigned value = bits >> shift & kRegisterMask;
    if (value >= observation.value) return std::nullopt;
    Patch patch = {offset, {}};
    format::append(patch.bytes,
                   static_cast<std::uint16_t>(bits ^ (value ^ observation.value) << shift));
    return patch;
}

bool raise(std::string& image, Observation observation) {
    if (!is_dense(image)) {
        const Outcome outcome = raise_sparse(image, observation);
        if (outcome != Outcome::needs_dense) return outcome == Outcome::raised;
        Registers registers{};
        merge(image, registers);
        image = dense_image(image, registers);
    }
    const std::optional<Patch> patch = raise_dense(image, observation);
    if (patch) format::copy_bytes(&image[patch->offset], patch->bytes);
    return patch.has_value();
}

}  // namespace larder::engine::hyperloglog
