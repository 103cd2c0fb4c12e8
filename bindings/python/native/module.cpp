// larder._native: plain functions on handles. The classes that users see are written in Python.
#include "bindings/python/native/functions.h"
#include "bindings/python/native/open_store.h"
#include "bindings/python/native/values.h"

namespace larder::python {
namespace {

void set_error(const Error& error) {
    try {
        const Object instance = make_error(error);
        PyErr_SetObject(reinterpret_cast<PyObject*>(Py_TYPE(instance.get())), instance.get());
    } catch (const PythonError&) {
        // That is raised in its place.
    }
}

PyMethodDef* all_functions() {
    auto* const all = new Functions;  // Python uses them until it has exited.
    for (const Functions& some :
         {store_functions(), transaction_functions(), subscription_functions(),
          connection_functions(), disk_functions()})
        all->insert(all->end(), some.begin(), some.end());
    all->emplace_back();
    return all->data();
}

Object make_module(Arguments /*none*/) {
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT,
                                     "larder._native",
                                     nullptr,
                                     -1,
                                     all_functions(),
                                     nullptr,
                                     nullptr,
                                     nullptr,
                                     nullptr};
    Object module(PyModule_Create(&definition));
    if (PyModule_AddStringConstant(module.get(), "version", LARDER_VERSION) != 0)
        throw PythonError();
    Py_AtExit(OpenStore::close_all);
    return module;
}

}  // namespace

PyObject* call_guarded(Object (*function)(Arguments), Arguments arguments) {
    std::optional<Error> failure;
    try {
        return function(arguments).release();
    } catch (const PythonError&) {
    } catch (const Error& error) {
        failure = error;
    } catch (const std::bad_alloc&) {
        PyErr_NoMemory();
    } catch (const std::exception& error) {
        PyErr_SetString(PyExc_RuntimeError, error.what());
    }
    // This runs Python code, which may switch to another greenlet, so it is outside the handler.
    if (failure && PyErr_Occurred() == nullptr) set_error(*failure);
    return nullptr;
}

}  // namespace larder::python

PyMODINIT_FUNC PyInit__native() {  // NOLINT(readability-identifier-naming)
    return larder::python::call_guarded(larder::python::make_module, {nullptr, nullptr, 0});
}
