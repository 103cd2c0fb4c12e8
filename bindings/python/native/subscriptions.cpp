// The functions behind Subscription.
#include "bindings/python/native/functions.h"
#include "bindings/python/native/handles.h"
#include "bindings/python/native/open_store.h"
#include "bindings/python/native/values.h"

namespace larder::python {
namespace {

struct SubscriptionHandle {
    static constexpr const char* kName = "subscription";
    static void dispose(std::unique_ptr<SubscriptionHandle> own) {
        OpenStore::dispose(std::move(own));
    }

    std::shared_ptr<OpenStore> store;
    Subscription subscription;
};

Object new_subscription(Arguments arguments) {
    const std::shared_ptr<OpenStore>& store = handle_in<StoreHandle>(arguments[0]).store;
    return make_handle<SubscriptionHandle>([&] {
        store->wait_for_long_write([] { return true; });
        return SubscriptionHandle{store, store->db().subscribe(Words())};
    });
}

template <void (Subscription::*Method)(Strings), bool Adds = false>
Object change(Arguments arguments) {
    auto& handle = handle_in<SubscriptionHandle>(arguments[0]);
    const WordsOf names(arguments.after(0));
    without_gil([&] {
        if (Adds) handle.store->wait_for_long_write([] { return true; });
        (handle.subscription.*Method)(names.words());
    });
    return none();
}

Object receive_message(Arguments arguments) {
    constexpr std::uint64_t kLongestWaitMs = 1000;
    Subscription& subscription = handle_in<SubscriptionHandle>(arguments[0]).subscription;
    const std::chrono::milliseconds timeout(std::min(count_in(arguments[1]), kLongestWaitMs));
    const std::optional<Message> message =
        without_gil([&] { return subscription.receive(timeout); });
    if (!message) return none();
    return make_tuple({make_bytes(message->channel), make_bytes(message->payload),
                       message->pattern ? make_bytes(*message->pattern) : none()});
}

}  // namespace

Functions subscription_functions() {
    return {define<new_subscription>("new_subscription"),
            define<change<&Subscription::subscribe, true>>("subscribe"),
            define<change<&Subscription::psubscribe, true>>("psubscribe"),
            define<change<&Subscription::unsubscribe>>("unsubscribe"),
            define<change<&Subscription::punsubscribe>>("punsubscribe"),
            define<receive_message>("receive_message")};
}

}  // namespace larder::python
