#include "bindings/python/native/gil.h"

#include <unistd.h>

#include "bindings/python/native/objects.h"
#include "bindings/python/native/open_store.h"

namespace larder::python {

ReleasedGil::ReleasedGil() {
    if (Py_IsInitialized() == 0) OpenStore::roll_back_other_threads();
    state_ = PyEval_SaveThread();
}

// Once Python is exiting, it ends any other thread that asks for the GIL, by unwinding it. That
// would abort the process at the first destructor, so the thread sleeps instead, as from 3.14 on.
[[gnu::noinline]] void ReleasedGil::take_gil(PyThreadState* state) {
    struct SleepIfUnwound {
        ~SleepIfUnwound() {
            if (has_gil) return;
            for (;;) ::pause();
        }
        bool has_gil = false;
    } guard;
    PyEval_RestoreThread(state);
    guard.has_gil = true;
}

void ReleasedGil::check_signals() {
    // Only the first thread runs handlers. After a fork, that is the one that forked.
    if (::gettid() != ::getpid() || Py_IsInitialized() == 0) return;
    PyThreadState* const state = PyGILState_GetThisThreadState();
    if (state == nullptr) return;
    take_gil(state);
    const bool has_raised = PyErr_CheckSignals() != 0;
    PyEval_SaveThread();
    if (has_raised) throw PythonError();
}

}  // namespace larder::python
