// The functions behind SimulatedDisk.
#include "bindings/python/native/functions.h"
#include "bindings/python/native/handles.h"
#include "larder/testing.h"
#include "persistence/system/fork_guard.h"

namespace larder::python {
namespace {

struct DiskHandle {
    static constexpr const char* kName = "disk";
    static void dispose(std::unique_ptr<DiskHandle> own) {
        persistence::destroy_unless_inherited(std::move(own));
    }
    const persistence::ForkGuard& fork_guard() const { return maker; }

    SimulatedDisk disk;
    persistence::ForkGuard maker{};
};

// Runs `work(SimulatedDisk&)` without the GIL.
template <typename Work>
auto with_disk(Arguments arguments, Work work) {
    SimulatedDisk& disk = handle_in<DiskHandle>(arguments[0]).disk;
    return without_gil([&] { return std::invoke(work, disk); });
}

DiskFault fault_in(PyObject* object) {
    const Bytes name = text_in(object);
    if (name == "disk_full") return DiskFault::disk_full;
    if (name == "io_error") return DiskFault::io_error;
    if (name == "short_write") return DiskFault::short_write;
    if (name == "kill") return DiskFault::kill;
    if (name == "power_loss") return DiskFault::power_loss;
    raise(PyExc_ValueError,
          "a fault is 'disk_full', 'io_error', 'short_write', 'kill' or 'power_loss'");
}

Object new_disk(Arguments arguments) {
    const std::uint64_t seed = count_in(arguments[0]);
    return make_handle<DiskHandle>([seed] { return DiskHandle{SimulatedDisk(seed)}; });
}

Object open_on_disk(Arguments arguments) {
    SimulatedDisk& disk = handle_in<DiskHandle>(arguments[0]).disk;
    const std::filesystem::path path = path_in(arguments[1]);
    const Options options = options_in(arguments[2]);
    return make_store([&] { return disk.open(path, options); });
}

template <void (SimulatedDisk::*Method)()>
Object crash(Arguments arguments) {
    with_disk(arguments, Method);
    return none();
}

Object fail_call(Arguments arguments) {
    const std::uint64_t n = count_in(arguments[1]);
    const DiskFault fault = fault_in(arguments[2]);
    with_disk(arguments, [&](SimulatedDisk& disk) { disk.fail_call(n, fault); });
    return none();
}

Object has_failed(Arguments arguments) {
    return make_bool(with_disk(arguments, &SimulatedDisk::has_failed));
}
Object step(Arguments arguments) { return make_bool(with_disk(arguments, &SimulatedDisk::step)); }

Object now(Arguments arguments) {
    const auto time = with_disk(arguments, &SimulatedDisk::now);
    return make_float(std::chrono::duration<double>(time.time_since_epoch()).count());
}

Object advance(Arguments arguments) {
    constexpr std::chrono::milliseconds kCentury = std::chrono::years(100);
    const std::uint64_t milliseconds = count_in(arguments[1]);
    if (std::cmp_greater(milliseconds, kCentury.count()))
        raise(PyExc_ValueError, "the clock can advance by at most a century");
    with_disk(arguments,
              [&](SimulatedDisk& disk) { disk.advance(std::chrono::milliseconds(milliseconds)); });
    return none();
}

Object copy_out(Arguments arguments) {
    const std::filesystem::path from = path_in(arguments[1]);
    const std::filesystem::path to = path_in(arguments[2]);
    with_disk(arguments, [&](const SimulatedDisk& disk) { disk.copy_out(from, to); });
    return none();
}

}  // namespace

Functions disk_functions() {
    return {define<new_disk>("new_disk"),
            define<open_on_disk>("open_on_disk"),
            define<crash<&SimulatedDisk::kill>>("kill"),
            define<crash<&SimulatedDisk::power_loss>>("power_loss"),
            define<fail_call>("fail_call"),
            define<has_failed>("has_failed"),
            define<now>("now"),
            define<advance>("advance"),
            define<step>("step"),
            define<copy_out>("copy_out")};
}

}  // namespace larder::python
