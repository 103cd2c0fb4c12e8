#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "format/base/bytes.h"

namespace larder::engine {

class Call;

// What EVAL, EVALSHA or FCALL asks for.
struct ScriptRequest {
    enum class Kind : std::uint8_t { source, digest, function };

    Kind kind;
    Bytes script;  // Its source, its SHA-1 or its name.
    Words keys;
    Words arguments;
    bool is_read_only;
};

struct FunctionInfo {
    std::string name;
    std::optional<std::string> description;
    std::vector<Bytes> flags;
};

// Runs scripts. The engine keeps only the libraries' code, so replaying a log needs none of this.
// All but kill() need the keyspace to themselves. Failures throw Error.
class Interpreter {
public:
    struct RunningFunction {
        Bytes name;
        Words command;
        std::chrono::milliseconds duration;
    };

    virtual ~Interpreter() = default;

    // Runs it as part of the call's commit, and replies. If the script itself fails, that is
    // ErrorCode::script, and its writes stay. If it is stopped, they have been taken back.
    virtual void run(Call& call, const ScriptRequest& request) = 0;
    // Stops the script or the function that is running. Returns false if there is none.
    virtual bool kill(bool is_function) = 0;
    virtual bool is_running() const = 0;
    virtual std::optional<RunningFunction> running_function() const = 0;

    // The cache of scripts, which lasts until the store closes. load_script() returns the SHA-1.
    virtual std::string load_script(Call& call, Bytes source) = 0;
    virtual bool has_script(Bytes digest) const = 0;
    virtual std::size_t script_count() const = 0;
    virtual void flush_scripts() = 0;

    // Throws unless these libraries, which have just been put in the keyspace, are fit for use.
    virtual void check_libraries(Call& call, Words names) = 0;
    // None if its code does not load.
    virtual std::vector<FunctionInfo> functions_of(Call& call, const std::string& library) = 0;
};

}  // namespace larder::engine
