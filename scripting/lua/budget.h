#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <exception>
#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "scripting/lua/stack.h"

namespace larder::scripting {

struct CloseLua {
    void operator()(lua_State* lua) const { lua_close(lua); }
};
using LuaState = std::unique_ptr<lua_State, CloseLua>;

// Holds one Lua state to a limit of time and of memory. Once it has stopped a script, every call
// and every allocation fails, so no pcall() can keep the script going.
class Budget {
public:
    using Duration = std::chrono::milliseconds;

    struct Limits {
        Duration time = Duration::max();
        std::size_t memory = SIZE_MAX;
        const std::atomic<bool>* is_killed = nullptr;
        // From then on `while_busy` is called every few milliseconds, and can return false to kill.
        Duration busy_after = Duration::max();
        std::function<bool()> while_busy{};
    };

    enum class Stop : std::uint8_t { time, memory, killed, exception };
    struct Stopped : std::exception {
        Stopped(Stop why, std::exception_ptr what) : reason(why), cause(std::move(what)) {}

        Stop reason;
        std::exception_ptr cause;  // For Stop::exception.
    };

    // The budget must outlast it. Null if there is no memory.
    LuaState make_state();
    static Budget& of(lua_State* lua) {
        void* budget = nullptr;
        lua_getallocf(lua, &budget);
        return *static_cast<Budget*>(budget);
    }

    // The limits hold from the first until the second, which throws Stopped if the script was.
    void begin(Limits limits);
    void end();

    Duration elapsed() const { return now() - start_; }
    std::size_t heap_size() const { return heap_size_; }

    // The rest is for C functions, and may not return.

    void check(lua_State* lua);
    // The same for where the collector must not run.
    void check_time(lua_State* lua);
    // The same for within a command, where no other client may be served either.
    void check_deadline(lua_State* lua) {
        look_at_clock();
        if (stop_) unwind(lua);
    }
    // For once the script has ended, and only its reply is left to give.
    void check_and_lift(lua_State* lua) {
        check_deadline(lua);
        lift();
    }
    // For a loop that calls no Lua. A step takes a few nanoseconds.
    void spend(lua_State* lua, std::size_t steps = 1) {
        if ((steps_ += steps) >= kStepsBetweenChecks) check(lua);
    }
    // Call before holding that much outside Lua's heap for a moment.
    void need(lua_State* lua, std::size_t bytes);
    // What the script's commands have come to hold, in all.
    void set_held_elsewhere(lua_State* lua, std::size_t bytes) {
        held_elsewhere_ = bytes;
        need(lua, 0);
    }
    [[noreturn]] void stop_for(lua_State* lua, Stop reason, std::exception_ptr exception = nullptr);

    // For a C library that would leak if it were unwound. While this is set, a stop fails no
    // allocation, but zeroes these bytes, which the library is parsing, so that it gives up.
    void set_input_to_cut(std::optional<std::span<char>> input) { input_to_cut_ = input; }

private:
    static constexpr std::size_t kStepsBetweenChecks = 1 << 14;

    static Duration now();
    static void* allocate(void* budget, void* block, std::size_t old_size, std::size_t size);
    bool may_grow(std::size_t bytes);
    bool has_room_for(std::size_t bytes) const;
    Duration look_at_clock();
    void pace_checks(lua_State* lua) const;
    void plan_collection();
    void lift();
    [[noreturn]] void unwind(lua_State* lua);

    lua_State* main_thread_ = nullptr;
    std::size_t largest_block_ = 0;
    Limits limits_;
    Duration start_{};
    Duration last_served_{};
    std::size_t steps_ = 0;
    std::size_t heap_size_ = 0;
    std::size_t heap_size_at_start_ = 0;
    std::size_t held_elsewhere_ = 0;
    std::size_t collect_at_ = SIZE_MAX;
    std::optional<Stop> stop_;
    std::exception_ptr exception_;
    std::optional<std::span<char>> input_to_cut_;
};

// Makes a function that allocates in C++ fit for Lua to call, which knows only its own exceptions.
template <lua_CFunction Function>
int guarded(lua_State* lua) {
    try {
        return Function(lua);
    } catch (const std::bad_alloc&) {
        Budget::of(lua).stop_for(lua, Budget::Stop::memory);
    } catch (const std::exception&) {
        Budget::of(lua).stop_for(lua, Budget::Stop::exception, std::current_exception());
    }
}

}  // namespace larder::scripting
