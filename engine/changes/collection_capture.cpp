#include "engine/changes/collection_capture.h"

#include <stdexcept>
#include <utility>

#include "engine/types/dispatch.h"

namespace larder::engine {
namespace {

template <Value T>
class TypedCapture final : public CollectionCapture {
public:
    TypedCapture(DbIndex db, Entry& entry, Heap& heap, std::uint64_t hash_seed)
        : CollectionCapture(db, entry), capture_(value(), heap, hash_seed) {}
    ~TypedCapture() override { capture_.end(value()); }
    TypedCapture(const TypedCapture&) = delete;
    TypedCapture& operator=(const TypedCapture&) = delete;

    void before_change(const ValueChange& change) override {
        capture_.before_change(value(), change);
    }

private:
    T& value() const { return entry().template as<T>(); }

    bool write_elements(format::PieceWriter& out, std::size_t budget) override {
        return capture_.write_some(value(), out, budget);
    }

    typename T::Capture capture_;
};

}  // namespace

std::unique_ptr<CollectionCapture> CollectionCapture::start(DbIndex db, Entry& entry, Heap& heap,
                                                            std::uint64_t hash_seed) {
    return dispatch(entry.type(),
                    [&]<typename T>(ClassTag<T>) -> std::unique_ptr<CollectionCapture> {
                        if constexpr (std::is_void_v<typename T::Capture>) {
                            format::throw_unexpected(T::kType);
                        } else {
                            return std::make_unique<TypedCapture<T>>(db, entry, heap, hash_seed);
                        }
                    });
}

CollectionCapture::CollectionCapture(DbIndex db, Entry& entry)
    : entry_(&entry), key_(entry.key()), description_(entry.describe(db)) {
    description_.key = key_;
}

bool CollectionCapture::write_some(format::PieceWriter& out, std::size_t budget) {
    if (!std::exchange(has_begun_, true)) out.begin(description_);
    const bool has_more = write_elements(out, budget);
    out.flush();
    if (!has_more && out.is_inside_key()) throw std::logic_error("a snapshot missed elements");
    return has_more;
}

}  // namespace larder::engine
