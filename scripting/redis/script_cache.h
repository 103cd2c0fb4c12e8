#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>
#include <unordered_map>

#include "scripting/redis/sandbox.h"
#include "scripting/redis/script_flags.h"

namespace larder::scripting {

// The scripts that EVALSHA can name, and the sandbox that they run in. Those that came by SCRIPT
// LOAD stay. Of those that came by EVAL, it keeps the 500 that were used last, as Redis does.
class ScriptCache {
public:
    struct Script {
        std::string source;
        std::string digest;
        ScriptFlags flags;
        std::optional<Callable> compiled{};
        bool is_kept = false;
    };

    // These two give it compiled. They throw Error and Budget::Stopped.
    const Script& add(Bytes source, bool keeps, const Budget::Limits& limits);
    const Script& get(Bytes digest, const Budget::Limits& limits);

    bool has(Bytes digest) const { return find(digest).has_value(); }
    std::size_t size() const { return by_digest_.size(); }

    Sandbox& sandbox() { return sandbox_ ? *sandbox_ : sandbox_.emplace(); }
    // The scripts stay, and are compiled again when they are next used.
    void discard_sandbox() noexcept;
    void clear() noexcept;

private:
    using Scripts = std::list<Script>;

    std::optional<Scripts::iterator> find(Bytes digest) const;
    const Script& use(Scripts::iterator script, const Budget::Limits& limits);
    Callable compile(Bytes source, const Budget::Limits& limits);
    void drop(Scripts::iterator script) noexcept;

    std::optional<Sandbox> sandbox_;
    Scripts kept_;
    Scripts recent_;  // The last used comes first.
    // So that EVAL need not work out a digest each time.
    std::unordered_map<Bytes, Scripts::iterator> by_source_;
    std::unordered_map<Bytes, Scripts::iterator> by_digest_;
};

}  // namespace larder::scripting
