#include <fmt/core.h>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/string_values.h"
#include "engine/encodings/hyperloglog.h"

namespace larder::engine {
namespace {

namespace hll = hyperloglog;

KeyRef look_up_image(const Call& call, Bytes name) {
    const KeyRef key = call.look_up(name, format::Type::string);
    if (key.entry() != nullptr && !hll::is_image(key.entry()->string()))
        throw Error(ErrorCode::wrong_type,
                    "WRONGTYPE Key is not a valid HyperLogLog string value.");
    return key;
}

std::string copy_of_image(const KeyRef& key) {
    return key.entry() == nullptr ? hll::empty_image() : std::string(key.entry()->string());
}

void put_image(Call& call, KeyRef& key, std::string& image) {
    if (const auto patch = hll::make_cache_stale(image))
        format::copy_bytes(&image[patch->offset], patch->bytes);
    put_string(call, key, image, expiry_of(key), "pfadd");
}

bool add_in_place(Call& call, KeyRef& key) {
    const auto apply = [&](const std::optional<hll::Patch>& patch) {
        if (patch) call.barrier().write_string(key, patch->offset, patch->bytes);
        return patch.has_value();
    };
    bool has_changed = false;
    for (const Bytes element : call.from(2))
        has_changed |= apply(hll::raise_dense(key.entry()->string(), hll::observe(element)));
    if (!has_changed) return false;
    apply(hll::make_cache_stale(key.entry()->string()));
    call.barrier().raise(key, "pfadd");
    return true;
}

void pfadd(Call& call) {
    KeyRef key = look_up_image(call, call.key());
    if (key.entry() != nullptr && hll::is_dense(key.entry()->string()))
        return call.reply().flag(add_in_place(call, key));
    std::string image = copy_of_image(key);
    bool has_changed = key.entry() == nullptr;
    for (const Bytes element : call.from(2))
        has_changed |= hll::raise(image, hll::observe(element));
    if (has_changed) put_image(call, key, image);
    call.reply().flag(has_changed);
}

// Returns whether any of them is dense.
bool merge_keys(const Call& call, Words names, hll::Registers& registers) {
    bool is_any_dense = false;
    for (const Bytes name : names) {
        const std::optional<Bytes> image = string_of(look_up_image(call, name));
        if (!image) continue;
        hll::merge(*image, registers);
        is_any_dense |= hll::is_dense(*image);
    }
    return is_any_dense;
}

// As in Redis, the count of one key is kept in its string, so this read may write.
void pfcount(Call& call) {
    KeyRef key = look_up_image(call, call.key());
    const bool has_cache = call.size() == 2 && key.entry() != nullptr;
    if (const auto cached = has_cache ? hll::cached_count(key.entry()->string()) : std::nullopt)
        return call.reply().count(*cached);
    hll::Registers registers{};
    merge_keys(call, call.from(1), registers);
    const std::uint64_t count = hll::estimate(registers);
    call.reply().count(count);
    if (!has_cache || !call.execution().request_cache_update()) return;
    std::string cache;
    format::append(cache, count);
    call.execution().write_cache(key, hll::kCacheOffset, cache);
}

void pfmerge(Call& call) {
    hll::Registers registers{};
    const bool is_any_dense = merge_keys(call, call.from(1), registers);
    KeyRef key = look_up_image(call, call.key());
    std::string image = copy_of_image(key);
    if (is_any_dense) image = hll::dense_image(image, registers);
    for (std::size_t i = 0; !is_any_dense && i < registers.size(); ++i) {
        if (registers[i] > 0) hll::raise(image, {i, registers[i]});
    }
    put_image(call, key, image);
    call.reply().ok();
}

std::string describe_runs(Bytes sparse) {
    std::string text;
    hll::for_each_run(sparse, [&](const hll::Run& run) {
        if (!text.empty()) text += ' ';
        text += run.value > 0 ? fmt::format("v:{},{}", run.value, run.length)
                              : fmt::format("{}:{}", run.size == 1 ? 'z' : 'Z', run.length);
    });
    return text;
}

void pfdebug(Call& call) {
    KeyRef key = look_up_image(call, call[2]);
    if (key.entry() == nullptr) throw bad_argument("The specified key does not exist");
    const Bytes image = key.entry()->string();
    const bool was_dense = hll::is_dense(image);
    if (is_word(call[1], "ENCODING")) return call.reply().status(was_dense ? "dense" : "sparse");
    if (is_word(call[1], "DECODE")) {
        if (was_dense) throw bad_argument("HLL encoding is not sparse");
        return call.reply().bulk(describe_runs(image));
    }
    if (!is_word(call[1], "TODENSE") && !is_word(call[1], "GETREG"))
        throw bad_argument(fmt::format("Unknown PFDEBUG subcommand '{}'", echo(call[1])));
    hll::Registers registers{};
    hll::merge(image, registers);
    if (!was_dense) {
        const std::string dense = hll::dense_image(image, registers);
        put_string(call, key, dense, expiry_of(key), "pfadd");
        log_as_set(call, key.name(), dense, expiry_of(key));
    }
    if (is_word(call[1], "TODENSE")) return call.reply().flag(!was_dense);
    call.reply().array(registers.size());
    for (const std::uint8_t value : registers) call.reply().integer(value);
}

// Any string can be made to look like one.
template <void (&Handler)(Call&)>
void refusing_bad_runs(Call& call) {
    try {
        Handler(call);
    } catch (const format::Malformed&) {
        throw Error(ErrorCode::wrong_type, "INVALIDOBJ Corrupted HLL object detected");
    }
}

constexpr auto kHyperLogLogCommands = std::to_array<Command>({
    {"PFADD", -2, kGrowingWrite, kOneKey, refusing_bad_runs<pfadd>, "key [element ...]"},
    {"PFCOUNT", -2, kRead, kAllKeys, refusing_bad_runs<pfcount>, "key [key ...]"},
    {"PFMERGE", -2, kGrowingWrite, kAllKeys, refusing_bad_runs<pfmerge>,
     "destination [source ...]"},
    {"PFDEBUG",
     3,
     kWrite | kGrows,
     {2, 2},
     refusing_bad_runs<pfdebug>,
     "ENCODING|DECODE|TODENSE|GETREG key"},
});

}  // namespace

std::span<const Command> hyperloglog_commands() { return kHyperLogLogCommands; }

}  // namespace larder::engine
