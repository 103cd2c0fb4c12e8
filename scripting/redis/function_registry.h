#pragma once

#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "engine/keyspace/keyspace.h"
#include "scripting/redis/sandbox.h"
#include "scripting/redis/script_flags.h"

namespace larder::scripting {

// The functions that the keyspace's libraries register, and the sandbox that they run in. It
// follows the keyspace, so it is right after a rollback, a restart, or another process's FUNCTION
// LOAD.
class FunctionRegistry {
public:
    struct Function {
        engine::FunctionInfo info;
        ScriptFlags flags;
        Callable callable{};
    };

    // Loads what has changed. The `fresh` libraries have just come from a client, so they get less
    // time, and it throws if one fails. Any other that fails is left with no functions.
    void follow(const engine::Keyspace& keyspace, const Budget::Limits& limits, Words fresh = {});

    // In any letter case. Throws if there is none.
    const Function& get(Bytes name) const;
    std::vector<engine::FunctionInfo> functions_of(const std::string& library) const;

    Sandbox& sandbox() { return sandbox_ ? *sandbox_ : sandbox_.emplace(); }
    void discard_sandbox() noexcept;

private:
    // By their names in lower case.
    using Functions = std::map<std::string, Function>;

    struct Library {
        std::string code;
        std::vector<std::string> functions{};
        std::optional<Error> failure{};
        // It met a limit that may be raised, or a name that may come free.
        bool may_load_later = false;
    };

    void load(Library& library, const Budget::Limits& limits);
    void run_code(Bytes code, const Budget::Limits& limits, Functions& registered);
    void unload(Library& library) noexcept;

    std::optional<Sandbox> sandbox_;
    // The libraries' version, and the limits of time and memory.
    std::optional<std::tuple<std::uint64_t, Budget::Duration, std::size_t>> followed_;
    std::map<std::string, Library> libraries_;
    Functions functions_;
};

}  // namespace larder::scripting
