#include "bindings/python/native/values.h"

#include <fmt/core.h>

namespace larder::python {
namespace {

Bytes name_of(ErrorCode code) {
    switch (code) {
        case ErrorCode::wrong_type: return "wrong_type";
        case ErrorCode::bad_argument: return "bad_argument";
        case ErrorCode::locked: return "locked";
        case ErrorCode::read_only: return "read_only";
        case ErrorCode::limit: return "limit";
        case ErrorCode::disk_full: return "disk_full";
        case ErrorCode::io: return "io";
        case ErrorCode::damaged: return "damaged";
        case ErrorCode::unsupported: return "unsupported";
        case ErrorCode::closed: return "closed";
        case ErrorCode::conflict: return "conflict";
        case ErrorCode::script: break;
    }
    return "script";
}

Object call_in_package(const char* name, std::initializer_list<Object> arguments) {
    const Object function = Object(PyImport_ImportModule("larder._errors")).attribute(name);
    return Object(PyObject_CallObject(function.get(), make_tuple(arguments).get()));
}

// Null for a container.
Object make_scalar(const Reply& reply) {
    switch (reply.type) {
        case Reply::Type::null: return none();
        case Reply::Type::integer: return make_int(reply.integer);
        case Reply::Type::number: return make_float(reply.number);
        case Reply::Type::string: return make_bytes(reply.string);
        case Reply::Type::status: return make_str(reply.string);
        case Reply::Type::error:
            return make_error({reply.string.starts_with("WRONGTYPE") ? ErrorCode::wrong_type
                                                                     : ErrorCode::bad_argument,
                               reply.string});
        case Reply::Type::array:
        case Reply::Type::set:
        case Reply::Type::map: break;
    }
    return {};
}

// A container of a reply, on its way to being a list or a dict.
class Container {
public:
    explicit Container(Reply& reply) : elements_(std::move(reply.elements)) {
        // A script's map may have keys that a dict could not.
        bool is_dict = reply.type == Reply::Type::map;
        for (std::size_t i = 0; is_dict && i < elements_.size(); i += 2)
            is_dict = elements_[i].type < Reply::Type::array;
        object_ = Object(is_dict ? PyDict_New() : PyList_New(0));
    }

    Reply* next() { return taken_ < elements_.size() ? &elements_[taken_++] : nullptr; }

    void add(Object element) {
        const bool is_list = PyList_CheckExact(object_.get());
        if (!is_list && taken_ % 2 == 1) {
            key_ = std::move(element);
        } else if ((is_list ? PyList_Append(object_.get(), element.get())
                            : PyDict_SetItem(object_.get(), key_.get(), element.get())) != 0) {
            throw PythonError();
        }
    }

    Object finish() { return std::move(object_); }

private:
    std::vector<Reply> elements_;
    std::size_t taken_ = 0;
    Object object_;
    Object key_;
};

}  // namespace

WordsOf::WordsOf(std::span<PyObject* const> objects) {
    words_.reserve(objects.size());
    for (PyObject* const object : objects) words_.push_back(convert(object));
}

Bytes WordsOf::convert(PyObject* object) {
    if (PyUnicode_Check(object)) return text_in(object);
    if (PyBytes_Check(object)) return bytes_in(object);
    // Not every buffer, since a number of NumPy's has one too.
    if (PyByteArray_Check(object) || PyMemoryView_Check(object))
        return keep(Object(PyBytes_FromObject(object)));
    if (PyFloat_Check(object))
        return keep(Object(PyObject_Repr(make_float(PyFloat_AsDouble(object)).get())));
    if (!PyBool_Check(object) && PyIndex_Check(object) != 0)
        return keep(Object(PyNumber_ToBase(object, 10)));
    raise(PyExc_TypeError, fmt::format("expected str, bytes or a number, not {}",
                                       text_in(Object(PyType_GetName(Py_TYPE(object))).get())));
}

Bytes WordsOf::keep(Object made) { return convert(made_.emplace_back(std::move(made)).get()); }

// It does not recurse, since a script's reply may be deep and a thread's stack small.
Object make_reply(Reply reply) {
    std::vector<Container> open;
    for (Reply* next = &reply;; next = open.back().next()) {
        Object done = next != nullptr ? make_scalar(*next) : open.back().finish();
        if (next == nullptr) open.pop_back();
        if (done.get() == nullptr) {
            open.emplace_back(*next);
        } else if (open.empty()) {
            return done;
        } else {
            open.back().add(std::move(done));
        }
    }
}

Object make_error(const Error& error) {
    return call_in_package("Error", {make_str(error.what()), make_str(name_of(error.code())),
                                     make_bool(error.outcome_unknown())});
}

}  // namespace larder::python
