// The parameter types that let a call take its words in any usual form.
#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <cstddef>
#include <initializer_list>
#include <iterator>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "larder/error.h"

namespace larder {

// A parameter that takes one string, a {"braced", "list"}, or a vector or span of strings. It only
// borrows them, so do not keep one in a variable.
class Strings {
    friend class Argument;

    // NOLINTBEGIN(google-explicit-constructor)

    // One string of a braced list. Unlike std::string_view, it does not take a bare 0 for a
    // pointer.
    struct Word {
        Word() = default;
        template <typename T>
        requires(std::convertible_to<T, std::string_view> &&
                 !std::same_as<std::remove_cvref_t<T>, std::nullptr_t>) Word(T&& string)
            : view(view_of(std::forward<T>(string))) {}
        Word(const char* start, std::size_t size) : view(start, size) {}
        template <std::contiguous_iterator Iterator>
        Word(Iterator start, Iterator end) : view(start, end) {}

        std::string_view view;
    };

public:
    Strings(const char* one) : one_(view_of(one)), size_(1) {}
    Strings(const std::string& one) : one_(one), size_(1) {}
    Strings(std::string_view one) : one_(one), size_(1) {}
    Strings(std::initializer_list<Word> all) : words_(std::data(all)), size_(all.size()) {}
    template <std::same_as<std::string_view> View>
    Strings(std::initializer_list<View> all) : Strings(std::span(all)) {}
    Strings(std::span<const std::string_view> all) : views_(all.data()), size_(all.size()) {}
    Strings(const std::vector<std::string_view>& all) : Strings(std::span(all)) {}
    Strings(std::span<const std::string> all) : strings_(all.data()), size_(all.size()) {}
    Strings(const std::vector<std::string>& all) : Strings(std::span(all)) {}
    // NOLINTEND(google-explicit-constructor)
    Strings(std::nullptr_t) = delete;
    // In {{"a", "b"}}, std::string_view would take the two for the ends of one string.
    template <typename T>
    Strings(std::initializer_list<std::initializer_list<T>>) = delete;

    std::size_t size() const { return size_; }
    std::string_view operator[](std::size_t index) const {
        if (words_ != nullptr) return words_[index].view;
        if (views_ != nullptr) return views_[index];
        return strings_ != nullptr ? strings_[index] : one_;
    }

private:
    template <typename T>
    static std::string_view view_of(T&& string) {
        if constexpr (std::is_pointer_v<std::remove_reference_t<T>>) {
            if (string == nullptr)
                throw Error(ErrorCode::bad_argument, "a string is a null pointer");
        }
        return std::forward<T>(string);
    }

    std::string_view one_;
    const Word* words_ = nullptr;
    const std::string_view* views_ = nullptr;
    const std::string* strings_ = nullptr;
    std::size_t size_;
};

// One word of Commands::command(): a string, which it only borrows, or a number.
class Argument {
    // Nobody means a character's code, or knows what `true` would be.
    template <typename T, typename... Others>
    static constexpr bool kIsNoneOf = (!std::same_as<T, Others> && ...);
    template <typename T>
    static constexpr bool kIsNumber =
        std::is_arithmetic_v<T>&& kIsNoneOf<T, bool, char, wchar_t, char8_t, char16_t, char32_t>;

public:
    // NOLINTBEGIN(google-explicit-constructor)
    Argument() = default;
    template <typename T>
    requires(std::convertible_to<T, std::string_view> &&
             !std::same_as<std::remove_cvref_t<T>, std::nullptr_t>) Argument(T&& string)
        : string_(Strings::view_of(std::forward<T>(string))) {}
    Argument(const char* start, std::size_t size) : string_(start, size) {}
    template <std::contiguous_iterator Iterator>
    Argument(Iterator start, Iterator end) : string_(start, end) {}

    // As text that reads back exactly.
    template <typename Number>
    requires kIsNumber<Number> Argument(Number number) {
        char* const room_end = digits_.data() + digits_.size();
        const char* end = std::to_chars(digits_.data(), room_end, number).ptr;
        if constexpr (std::is_floating_point_v<Number>) {
            // With an exponent, a whole number would not pass for an integer.
            if (const auto wide = static_cast<long double>(number);
                (wide >= 1 && wide < 1e17L) || (wide <= -1 && wide > -1e17L))
                end = std::to_chars(digits_.data(), room_end, number, std::chars_format::fixed).ptr;
        }
        digit_count_ = static_cast<std::size_t>(end - digits_.data());
    }
    // NOLINTEND(google-explicit-constructor)

private:
    friend class Commands;

    std::string_view text() const {
        return digit_count_ == 0 ? string_ : std::string_view(digits_.data(), digit_count_);
    }

    std::string_view string_;
    std::size_t digit_count_ = 0;
    std::array<char, 48> digits_{};
};

}  // namespace larder
