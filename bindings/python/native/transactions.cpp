// The functions behind Transaction.
#include "bindings/python/native/functions.h"
#include "bindings/python/native/handles.h"
#include "bindings/python/native/open_store.h"
#include "bindings/python/native/values.h"
#include "persistence/store/reply_builder.h"

namespace larder::python {
namespace {

// The GIL guards its members.
struct TransactionHandle {
    static constexpr const char* kName = "transaction";
    static void dispose(std::unique_ptr<TransactionHandle> own) {
        if (own->transaction) own->transaction->roll_back();
        OpenStore::dispose(std::move(own));
    }

    HeldTransaction& begun() const {
        if (transaction) return *transaction;
        throw Error(ErrorCode::closed, "a transaction begins with `with db.transaction() as tx:`");
    }

    std::shared_ptr<OpenStore> store;
    bool is_entered = false;
    std::shared_ptr<HeldTransaction> transaction{};
};

Object new_transaction(Arguments arguments) {
    const std::shared_ptr<OpenStore>& store = handle_in<StoreHandle>(arguments[0]).store;
    return make_handle<TransactionHandle>([&] { return TransactionHandle{store}; });
}

Object execute_within(Arguments arguments) {
    HeldTransaction& transaction = handle_in<TransactionHandle>(arguments[0]).begun();
    const WordsOf command(arguments.after(0));
    return make_reply(without_gil([&] {
        persistence::ReplyBuilder builder;
        transaction.execute(command.words(), builder);
        return builder.take();
    }));
}

Object enter_block(Arguments arguments) {
    const Object capsule = arguments.self().attribute("_handle");
    auto& handle = handle_in<TransactionHandle>(capsule.get());
    if (std::exchange(handle.is_entered, true))
        throw Error(ErrorCode::bad_argument, "a transaction can be entered only once");
    handle.transaction = without_gil([&] { return handle.store->begin(); });
    return arguments.self();
}

Object leave_block(Arguments arguments) {
    const Object capsule = arguments.self().attribute("_handle");
    HeldTransaction& transaction = handle_in<TransactionHandle>(capsule.get()).begun();
    const bool commits = arguments[0] == Py_None;
    without_gil([&] { commits ? transaction.commit() : transaction.roll_back(); });
    return none();
}

// Were these two written in Python, Ctrl-C could come between them and the `with`, and leave the
// store locked.
Object block_methods(Arguments /*none*/) {
    static std::array definitions = {define<enter_block>("__enter__"),
                                     define<leave_block>("__exit__")};
    const auto method = [](PyMethodDef& each) {
        return Object(PyDescr_NewMethod(&PyBaseObject_Type, &each));
    };
    return make_tuple({method(definitions[0]), method(definitions[1])});
}

}  // namespace

Functions transaction_functions() {
    return {define<new_transaction>("new_transaction"), define<execute_within>("execute_within"),
            define<block_methods>("block_methods")};
}

}  // namespace larder::python
