#pragma once

#include <cstddef>
#include <functional>
#include <iterator>
#include <utility>
#include <vector>

namespace larder {

// A walk over keys or elements, for one range-for loop on one thread. It fetches a page at a time
// and holds no lock in between, so the loop may use the store. Whatever is there throughout comes
// up exactly once, in no particular order; what is added or removed meanwhile may or may not.
// Commands::lscan() is the exception: it goes by index.
//
// It must not outlive the Database or Transaction that made it, and that must not move.
template <typename T>
class Scan {
public:
    class Iterator {
    public:
        using value_type = T;
        using difference_type = std::ptrdiff_t;

        // The caller may move from it.
        T& operator*() const { return scan_->page_[scan_->index_]; }
        Iterator& operator++() {
            ++scan_->index_;
            scan_->settle();
            return *this;
        }
        void operator++(int) { ++*this; }
        bool operator==(std::default_sentinel_t /*end*/) const {
            return scan_->index_ == scan_->page_.size();
        }

    private:
        friend class Scan;

        explicit Iterator(Scan& scan) : scan_(&scan) { scan_->settle(); }

        Scan* scan_;
    };

    Iterator begin() { return Iterator(*this); }
    std::default_sentinel_t end() const { return {}; }

private:
    friend class Commands;

    // Replaces the page, and says whether there are more.
    using Fetch = std::function<bool(std::vector<T>& page)>;

    explicit Scan(Fetch fetch) : fetch_(std::move(fetch)) {}

    void settle() {
        for (; index_ == page_.size() && has_more_; index_ = 0) has_more_ = fetch_(page_);
    }

    Fetch fetch_;
    std::vector<T> page_;
    std::size_t index_ = 0;
    bool has_more_ = true;
};

}  // namespace larder
