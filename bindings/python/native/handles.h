// Python holds each C++ object through a capsule, which it can neither forge nor look into.
#pragma once

#include <memory>

#include "bindings/python/native/gil.h"
#include "bindings/python/native/objects.h"

namespace larder::python {

// T names its capsule in kName, and says in dispose() how it ends, which is without the GIL.
template <typename T>
T& handle_in(PyObject* capsule) {
    if (PyCapsule_IsValid(capsule, T::kName) == 0)
        raise(PyExc_TypeError, std::string("expected a handle of the kind ") + T::kName);
    return *static_cast<T*>(PyCapsule_GetPointer(capsule, T::kName));
}

// `make` runs without the GIL, and returns a T.
template <typename T, typename Make>
Object make_handle(Make make) {
    T* const made = without_gil([&] { return new T(make()); });
    PyObject* const capsule = PyCapsule_New(made, T::kName, [](PyObject* own) {
        T* const held = static_cast<T*>(PyCapsule_GetPointer(own, T::kName));
        without_gil([held] { T::dispose(std::unique_ptr<T>(held)); });
    });
    if (capsule == nullptr) without_gil([made] { T::dispose(std::unique_ptr<T>(made)); });
    return Object(capsule);
}

}  // namespace larder::python
