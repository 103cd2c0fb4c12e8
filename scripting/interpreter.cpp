// A script runs inside the commit of the command that asked for it, so its writes are logged as
// any others are, and can be rolled back as a transaction's can.
#include "scripting/interpreter.h"

#include <fmt/core.h>

#include <mutex>

#include "scripting/lua/large_stack.h"
#include "scripting/redis/function_registry.h"
#include "scripting/redis/script_cache.h"

namespace larder::scripting {
namespace {

using engine::Call;
using engine::ScriptRequest;

Budget::Duration as_duration(std::size_t milliseconds) {
    return Budget::Duration(static_cast<std::int64_t>(milliseconds));
}

Budget::Limits limits_for(const Call& call) {
    const engine::Tuning& tuning = call.execution().engine().tuning();
    return {.time = as_duration(tuning.script_time_limit_ms), .memory = tuning.script_memory_limit};
}

Error error_for(Budget::Stop reason, const Call& call, bool is_function) {
    const engine::Tuning& tuning = call.execution().engine().tuning();
    if (reason == Budget::Stop::killed) {
        return {
            ErrorCode::limit,
            fmt::format("ERR Script killed by user with {} KILL... None of its writes were kept.",
                        is_function ? "FUNCTION" : "SCRIPT")};
    }
    const std::string limit =
        reason == Budget::Stop::time
            ? fmt::format("time (script-time-limit is {} ms)", tuning.script_time_limit_ms)
            : fmt::format("memory (script-memory-limit is {} bytes)", tuning.script_memory_limit);
    return {ErrorCode::limit,
            fmt::format("ERR Script ran out of {}. None of its writes were kept.", limit)};
}

// A script that says that it writes is refused at the start if it cannot, and not halfway.
void check_may_run(const Call& call, const ScriptRequest& request, const ScriptFlags& flags) {
    if (!flags.announce_writes()) return;
    if (request.is_read_only)
        throw engine::bad_argument("Can not execute a script with write flag using *_ro command.");
    if (const Error* refusal = call.execution().host().write_refusal()) throw Error(*refusal);
    if (!flags.allow_oom()) call.execution().check_room_for(0);
}

class LuaInterpreter final : public engine::Interpreter {
public:
    void run(Call& call, const ScriptRequest& request) override {
        const bool is_function = request.kind == ScriptRequest::Kind::function;
        const engine::Execution::Savepoint start = call.execution().savepoint();
        try {
            run_on_large_stack(
                [&] { is_function ? run_function(call, request) : run_script(call, request); });
        } catch (const Budget::Stopped& stopped) {
            // What it has left in the sandbox may be half made, and huge.
            is_function ? functions_.discard_sandbox() : scripts_.discard_sandbox();
            if (stopped.cause) rethrow_after_undoing(stopped.cause, call, start);
            call.execution().roll_back_to(start);
            throw error_for(stopped.reason, call, is_function);
        }
    }

    bool kill(bool is_function) override {
        const std::lock_guard lock(kill_mutex_);
        const bool is_there = running_ == (is_function ? Running::function : Running::script);
        if (is_there) is_killed_ = true;
        return is_there;
    }

    bool is_running() const override { return running_ != Running::nothing; }

    std::optional<RunningFunction> running_function() const override {
        if (running_ != Running::function) return std::nullopt;
        return RunningFunction{current_->name, current_->call.from(0), current_->sandbox.elapsed()};
    }

    std::string load_script(Call& call, Bytes source) override {
        try {
            const auto add = [&]() -> auto& {
                return scripts_.add(source, true, limits_for(call));
            };
            std::string digest;
            run_on_large_stack([&] { digest = find_script(add).digest; });
            return digest;
        } catch (const Budget::Stopped& stopped) {
            scripts_.discard_sandbox();
            throw error_for(stopped.reason, call, false);
        }
    }

    bool has_script(Bytes digest) const override { return scripts_.has(digest); }
    std::size_t script_count() const override { return scripts_.size(); }
    void flush_scripts() override { scripts_.clear(); }

    void check_libraries(Call& call, Words names) override { follow_libraries(call, names); }

    std::vector<engine::FunctionInfo> functions_of(Call& call,
                                                   const std::string& library) override {
        follow_libraries(call);
        return functions_.functions_of(library);
    }

private:
    enum class Running : std::uint8_t { nothing, script, function };

    // For as long as one runs.
    struct Current {
        Current(LuaInterpreter& owner, Running kind, Call& script_call, Bytes script_name,
                Sandbox& in)
            : interpreter(owner),
              call(script_call),
              name(script_name),
              sandbox(in),
              was_ceiling_lifted(call.execution().lift_memory_ceiling(false)) {
            const std::lock_guard lock(interpreter.kill_mutex_);
            interpreter.is_killed_.store(false, std::memory_order_relaxed);
            interpreter.running_.store(kind, std::memory_order_release);
            interpreter.current_ = this;
        }
        ~Current() {
            interpreter.running_.store(Running::nothing, std::memory_order_release);
            call.execution().lift_memory_ceiling(was_ceiling_lifted);
        }
        Current(const Current&) = delete;
        Current& operator=(const Current&) = delete;

        LuaInterpreter& interpreter;
        Call& call;
        Bytes name;
        Sandbox& sandbox;
        bool was_ceiling_lifted;
    };

    // The store rolls back for anything but an Error.
    [[noreturn]] static void rethrow_after_undoing(const std::exception_ptr& cause,
                                                   const Call& call,
                                                   const engine::Execution::Savepoint& start) {
        try {
            std::rethrow_exception(cause);
        } catch (const Error&) {
            call.execution().roll_back_to(start);
            throw;
        }
    }

    // No change is half made in these two, so a lack of memory need not end the store.
    static const ScriptCache::Script& find_script(FunctionRef<const ScriptCache::Script&()> find) {
        try {
            return find();
        } catch (const std::bad_alloc&) {
            throw Budget::Stopped(Budget::Stop::memory, nullptr);
        }
    }

    void follow_libraries(const Call& call, Words fresh = {}) {
        try {
            run_on_large_stack(
                [&] { functions_.follow(call.keyspace(), limits_for(call), fresh); });
        } catch (const std::bad_alloc&) {
            functions_.discard_sandbox();
            throw error_for(Budget::Stop::memory, call, true);
        }
    }

    void run_script(Call& call, const ScriptRequest& request) {
        const ScriptCache::Script& script = find_script([&]() -> auto& {
            return request.kind == ScriptRequest::Kind::digest
                       ? scripts_.get(request.script, limits_for(call))
                       : scripts_.add(request.script, false, limits_for(call));
        });
        check_may_run(call, request, script.flags);
        const Current current(*this, Running::script, call, script.digest, scripts_.sandbox());
        run_current(script.compiled.value(), request, script.flags);
    }

    void run_function(Call& call, const ScriptRequest& request) {
        follow_libraries(call);
        const FunctionRegistry::Function& function = functions_.get(request.script);
        check_may_run(call, request, function.flags);
        const Current current(*this, Running::function, call, function.info.name,
                              functions_.sandbox());
        run_current(function.callable, request, function.flags);
    }

    void run_current(Callable callable, const ScriptRequest& request, const ScriptFlags& flags) {
        Call& call = current_->call;
        call.execution().lift_memory_ceiling(current_->was_ceiling_lifted ||
                                             flags.announce_writes());
        Budget::Limits limits = limits_for(call);
        limits.is_killed = &is_killed_;
        if (call.session().connection != nullptr) {
            limits.busy_after = as_duration(call.execution().engine().tuning().script_busy_ms);
            limits.while_busy = [&call] { return call.session().connection->serve_others(call); };
        }
        ScriptRun run(call, request.is_read_only || flags.forbid_writes());
        current_->sandbox.run(callable, current_->name, request, run, std::move(limits));
    }

    ScriptCache scripts_;
    // Apart from the scripts, so that stopping one of those costs the libraries nothing.
    FunctionRegistry functions_;
    const Current* current_ = nullptr;
    // So that a kill which comes late cannot hit the next script.
    std::mutex kill_mutex_;
    std::atomic<Running> running_ = Running::nothing;
    std::atomic<bool> is_killed_ = false;
};

}  // namespace

std::unique_ptr<engine::Interpreter> make_interpreter() {
    return std::make_unique<LuaInterpreter>();
}

}  // namespace larder::scripting
