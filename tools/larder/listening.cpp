#include "tools/larder/listening.h"

#include <condition_variable>
#include <mutex>

#include "format/base/text.h"
#include "tools/common/program.h"

namespace larder::tools {

using engine::ChannelKind;

std::optional<ChannelKind> kind_subscribed_by(Bytes command) {
    if (format::is_word(command, "SUBSCRIBE")) return ChannelKind::plain;
    if (format::is_word(command, "PSUBSCRIBE")) return ChannelKind::pattern;
    return format::is_word(command, "SSUBSCRIBE") ? std::optional(ChannelKind::shard)
                                                  : std::nullopt;
}

void listen(persistence::Store& store, ChannelKind kind, Words words, ReplyPrinter& printer) {
    std::mutex mutex;
    std::condition_variable news;
    engine::Subscriber subscriber(store.broker(), [&] {
        const std::lock_guard lock(mutex);
        news.notify_one();
    });
    store.write([&](persistence::Batch& /*batch*/) {
        for (const Bytes name : words.subspan(1)) {
            subscriber.subscribe(kind, name);
            printer.array(3);
            printer.bulk(format::ascii_lower(words[0]));
            printer.bulk(name);
            printer.count(subscriber.count(kind));
        }
    });
    for (std::vector<engine::Delivery> deliveries;; deliveries.clear()) {
        printer.release();
        DeferredSignals::check();
        std::unique_lock lock(mutex);
        news.wait_for(lock, std::chrono::milliseconds(50),
                      [&] { return subscriber.unread_bytes() > 0; });
        lock.unlock();
        const std::optional<engine::Cutoff> cutoff = subscriber.cutoff();
        subscriber.take(1 << 20, deliveries);
        if (cutoff && deliveries.empty()) throw error_for(*cutoff);
        for (const engine::Delivery& delivery : deliveries) {
            store.wait_until_safe(delivery->seq());
            printer.array(delivery->words().size());
            for (const Bytes word : delivery->words()) printer.bulk(word);
        }
    }
}

}  // namespace larder::tools
