#include "scripting/lua/budget.h"

#include <algorithm>
#include <cstdlib>
#include <ctime>
#include <utility>

namespace larder::scripting {

namespace {

constexpr std::size_t kMostInstructionsUnchecked = 128;
constexpr std::size_t kMostBytesUnchecked = std::size_t{128} << 20;
constexpr std::size_t kLargeBlock = kMostBytesUnchecked / kMostInstructionsUnchecked;

}  // namespace

LuaState Budget::make_state() {
    LuaState state(main_thread_ = lua_newstate(allocate, this));
    if (state) pace_checks(main_thread_);
    return state;
}

// One call into a library can take long, so each is checked. So can one instruction, such as the
// comparing of two strings, if those are large.
void Budget::pace_checks(lua_State* lua) const {
    const std::size_t count =
        kMostBytesUnchecked / std::clamp(largest_block_, kLargeBlock, kMostBytesUnchecked);
    const lua_Hook hook = [](lua_State* thread, lua_Debug* /*place*/) { of(thread).check(thread); };
    if (std::cmp_not_equal(lua_gethookcount(lua), count))
        lua_sethook(lua, hook, LUA_MASKCALL | LUA_MASKCOUNT, static_cast<int>(count));
}

// It moves in steps of a few milliseconds, and is read in a few nanoseconds.
Budget::Duration Budget::now() {
    timespec time{};
    ::clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
    return Duration(time.tv_sec * 1000 + time.tv_nsec / 1'000'000);
}

void Budget::begin(Limits limits) {
    limits_ = std::move(limits);
    start_ = now();
    heap_size_at_start_ = heap_size_;
    held_elsewhere_ = 0;
    if (heap_size_ < largest_block_) {
        largest_block_ = 0;
        pace_checks(main_thread_);
    }
    plan_collection();
}

void Budget::end() {
    lift();
    if (stop_)
        throw Stopped(*std::exchange(stop_, std::nullopt), std::exchange(exception_, nullptr));
}

void Budget::lift() {
    limits_ = {};
    collect_at_ = SIZE_MAX;
}

bool Budget::has_room_for(std::size_t bytes) const {
    const std::size_t held =
        heap_size_ - std::min(heap_size_, heap_size_at_start_) + held_elsewhere_;
    return held <= limits_.memory && bytes <= limits_.memory - held;
}

// Lua does not collect when an allocation fails, so garbage must be gone before it comes to that.
void Budget::plan_collection() {
    const std::size_t growth = heap_size_ - std::min(heap_size_, heap_size_at_start_);
    const std::size_t room = limits_.memory - std::min(limits_.memory, growth + held_elsewhere_);
    collect_at_ = heap_size_ + std::max(room / 2, limits_.memory / 32);
}

Budget::Duration Budget::look_at_clock() {
    steps_ = 0;
    const Duration time = now();
    if (!stop_ && limits_.is_killed != nullptr && *limits_.is_killed) stop_ = Stop::killed;
    if (!stop_ && time - start_ > limits_.time) stop_ = Stop::time;
    return time;
}

void Budget::check(lua_State* lua) {
    check_time(lua);
    if (largest_block_ > 0) pace_checks(lua);
    if (heap_size_ <= collect_at_) return;
    lua_gc(lua, LUA_GCCOLLECT, 0);
    plan_collection();
}

void Budget::check_time(lua_State* lua) {
    const Duration time = look_at_clock();
    if (stop_) unwind(lua);
    if (!limits_.while_busy) return;
    if (time - start_ <= limits_.busy_after || std::exchange(last_served_, time) == time) return;
    try {
        if (!limits_.while_busy()) stop_ = Stop::killed;
    } catch (const std::exception&) {
        stop_for(lua, Stop::exception, std::current_exception());
    }
    look_at_clock();
    if (stop_) unwind(lua);
}

void Budget::need(lua_State* lua, std::size_t bytes) {
    if (has_room_for(bytes)) return;
    lua_gc(lua, LUA_GCCOLLECT, 0);
    if (!has_room_for(bytes)) stop_for(lua, Stop::memory);
}

void Budget::stop_for(lua_State* lua, Stop reason, std::exception_ptr exception) {
    if (!stop_ || exception) {
        stop_ = reason;
        exception_ = std::move(exception);
    }
    unwind(lua);
}

// By an allocation that fails. An ordinary error would first run xpcall()'s handler, and from
// inside a hook, nothing would check on that.
void Budget::unwind(lua_State* lua) {
    input_to_cut_.reset();
    lua_newuserdata(lua, 1);
    __builtin_unreachable();
}

bool Budget::may_grow(std::size_t bytes) {
    constexpr std::size_t kStepsPerAllocation = 64;
    if ((steps_ += kStepsPerAllocation + bytes / 8) >= kStepsBetweenChecks) look_at_clock();
    if (!stop_ && !has_room_for(bytes)) stop_ = Stop::memory;
    if (!stop_ || !input_to_cut_) return !stop_;
    std::ranges::fill(*std::exchange(input_to_cut_, std::span<char>()), '\0');
    return true;
}

void* Budget::allocate(void* budget, void* block, std::size_t old_size, std::size_t size) {
    Budget& self = *static_cast<Budget*>(budget);
    void* moved = nullptr;
    if (size == 0) {
        std::free(block);
    } else if (size > old_size && !self.may_grow(size - old_size)) {
        return nullptr;
    } else if (moved = block == nullptr ? std::malloc(size) : std::realloc(block, size);
               moved == nullptr) {
        // Lua counts on shrinking to succeed.
        if (size <= old_size) return block;
        self.stop_ = self.stop_.value_or(Stop::memory);
        return nullptr;
    }
    self.heap_size_ += size - old_size;
    if (size > std::max(kLargeBlock, self.largest_block_)) {
        self.largest_block_ = size;
        self.pace_checks(self.main_thread_);
    }
    return moved;
}

}  // namespace larder::scripting
