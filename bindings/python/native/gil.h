// The GIL is released for every call into a store, since another thread may be in a transaction
// that needs the GIL to finish. And no lock of ours is held while the GIL is taken.
#pragma once

#include <Python.h>

namespace larder::python {

class ReleasedGil {
public:
    ReleasedGil();
    ~ReleasedGil() { take_gil(state_); }
    ReleasedGil(const ReleasedGil&) = delete;
    ReleasedGil& operator=(const ReleasedGil&) = delete;

    // For a long wait without the GIL. It runs Python's signal handlers, and throws PythonError if
    // one raises, as Ctrl-C's does.
    static void check_signals();

private:
    static void take_gil(PyThreadState* state);

    PyThreadState* state_;
};

// `work` must touch no Python object.
template <typename Work>
auto without_gil(Work work) {
    const ReleasedGil released;
    return work();
}

}  // namespace larder::python
