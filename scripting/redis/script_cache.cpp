#include "scripting/redis/script_cache.h"

#include <fmt/core.h>

#include "format/base/text.h"

namespace larder::scripting {

const ScriptCache::Script& ScriptCache::add(Bytes source, bool keeps,
                                            const Budget::Limits& limits) {
    constexpr std::size_t kMostRecent = 500;
    auto found = by_source_.find(source);
    if (found == by_source_.end()) {
        Script script = {std::string(source), sha1_of(source), flags_of_script(source)};
        // Two sources can be made to share a digest, and the later one then takes it.
        if (const auto same = find(script.digest)) drop(*same);
        script.compiled = compile(source, limits);
        const auto added = recent_.insert(recent_.begin(), std::move(script));
        try {
            by_digest_.emplace(added->digest, added);
            found = by_source_.emplace(added->source, added).first;
        } catch (const std::bad_alloc&) {
            drop(added);
            throw;
        }
    }
    const auto script = found->second;
    if (keeps && !std::exchange(script->is_kept, true)) kept_.splice(kept_.end(), recent_, script);
    if (recent_.size() > kMostRecent) drop(std::prev(recent_.end()));
    return use(script, limits);
}

const ScriptCache::Script& ScriptCache::get(Bytes digest, const Budget::Limits& limits) {
    if (const auto script = find(digest)) return use(*script, limits);
    throw Error(ErrorCode::bad_argument, "NOSCRIPT No matching script. Please use EVAL.");
}

std::optional<ScriptCache::Scripts::iterator> ScriptCache::find(Bytes digest) const {
    constexpr std::size_t kDigestSize = 40;
    if (digest.size() != kDigestSize) return std::nullopt;
    auto found = by_digest_.find(digest);
    if (found == by_digest_.end()) found = by_digest_.find(format::ascii_lower(digest));
    return found == by_digest_.end() ? std::nullopt : std::optional(found->second);
}

const ScriptCache::Script& ScriptCache::use(Scripts::iterator script,
                                            const Budget::Limits& limits) {
    if (!script->is_kept) recent_.splice(recent_.begin(), recent_, script);
    if (!script->compiled) script->compiled = compile(script->source, limits);
    return *script;
}

Callable ScriptCache::compile(Bytes source, const Budget::Limits& limits) {
    try {
        return sandbox().compile(lua_in(source), "@user_script", limits);
    } catch (const Error& error) {
        throw engine::unreadable_script(
            fmt::format("Error compiling script (new function): {}", error.what()), source);
    }
}

void ScriptCache::drop(Scripts::iterator script) noexcept {
    if (script->compiled) sandbox_->forget(*script->compiled);
    by_source_.erase(script->source);
    by_digest_.erase(script->digest);
    (script->is_kept ? kept_ : recent_).erase(script);
}

void ScriptCache::discard_sandbox() noexcept {
    sandbox_.reset();
    for (const auto& [digest, script] : by_digest_) script->compiled.reset();
}

void ScriptCache::clear() noexcept {
    sandbox_.reset();
    by_source_.clear();
    by_digest_.clear();
    kept_.clear();
    recent_.clear();
}

}  // namespace larder::scripting
