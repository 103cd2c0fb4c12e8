#include "format/base/grisu.h"

#include <fmt/core.h>

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "format/base/number.h"

namespace larder::format {
namespace {

// significand * 2^exponent
struct Binary {
    std::uint64_t significand;
    int exponent;

    Binary normalized() const {
        const int shift = std::countl_zero(significand);
        return {significand << shift, exponent - shift};
    }

    Binary operator*(const Binary& other) const {
        const __uint128_t product = __uint128_t{significand} * other.significand;
        return {static_cast<std::uint64_t>((product + (std::uint64_t{1} << 63)) >> 64),
                exponent + other.exponent + 64};
    }
};

// digits * 10^exponent
struct Decimal {
    std::string digits;
    int exponent;
};

// Every eighth power of ten, from this one on.
constexpr int kFirstPower = -348;
constexpr int kPowerStep = 8;
constexpr int kPowerCount = 87;

Binary power_of_ten(int index) {
    static const auto powers = [] {
        std::array<Binary, kPowerCount> all{};
        int power = kFirstPower;
        for (Binary& one : all) {
            const long double fraction =
                std::frexp(parse_long_double(fmt::format("1e{}", power)).value(), &one.exponent);
            one = {static_cast<std::uint64_t>(std::round(std::ldexp(fraction, 64))),
                   one.exponent - 64};
            power += kPowerStep;
        }
        return all;
    }();
    return powers.at(static_cast<std::size_t>(index));
}

// Two powers can be fit to scale by, and they may give different digits. This starts from the same
// guess as Redis.
int index_of_scale(int exponent) {
    int index =
        (static_cast<int>(-(exponent + kPowerCount) * std::log10(2.0)) - kFirstPower) / kPowerStep;
    for (;;) {
        const int scaled = exponent + power_of_ten(index).exponent + 64;
        if (scaled >= -60 && scaled <= -32) return index;
        index += scaled < -60 ? 1 : -1;
    }
}

// Cuts `high` short at the first digit that keeps it within `width` of itself. Then it lowers the
// last digit toward the value, which is `distance` below `high`.
Decimal digits_of(Binary high, std::uint64_t width, std::uint64_t distance, int exponent) {
    const int point = -high.exponent;
    const std::uint64_t one = std::uint64_t{1} << point;
    Decimal result = {{}, exponent + 9};
    std::uint64_t rest = high.significand;
    __uint128_t unit = __uint128_t{1'000'000'000} << point;
    for (;;) {
        const auto digit = static_cast<char>(rest / unit);
        if (digit != 0 || !result.digits.empty()) result.digits += static_cast<char>('0' + digit);
        rest = static_cast<std::uint64_t>(rest % unit);
        if (result.exponent >= exponent ? rest <= width : rest < width) break;
        --result.exponent;
        if (unit > one) {
            unit /= 10;
        } else {
            rest *= 10;
            width *= 10;
            distance *= 10;
        }
    }
    for (; rest < distance && width - rest >= unit &&
           (rest + unit < distance || distance - rest > rest + unit - distance);
         rest += static_cast<std::uint64_t>(unit)) {
        --result.digits.back();
    }
    return result;
}

Decimal grisu2(double positive) {
    constexpr std::uint64_t kHiddenBit = std::uint64_t{1} << 52;
    const auto bits = std::bit_cast<std::uint64_t>(positive);
    const auto biased = static_cast<int>(bits >> 52);
    const Binary value = {(bits & (kHiddenBit - 1)) | (biased == 0 ? 0 : kHiddenBit),
                          std::max(biased, 1) - 1075};
    // Halfway to its neighbours. Below a power of two, they are twice as close.
    const Binary high = Binary{value.significand * 2 + 1, value.exponent - 1}.normalized();
    const int shift = value.significand == kHiddenBit ? 2 : 1;
    const Binary low = {((value.significand << shift) - 1)
                            << (value.exponent - shift - high.exponent),
                        high.exponent};

    const int index = index_of_scale(high.exponent);
    const Binary scale = power_of_ten(index);
    Binary top = high * scale;
    --top.significand;
    return digits_of(top, top.significand - (low * scale).significand - 1,
                     top.significand - (value.normalized() * scale).significand,
                     -(kFirstPower + index * kPowerStep));
}

std::string lay_out(const Decimal& number) {
    std::string text = number.digits;
    const int count = static_cast<int>(text.size());
    const int leading_power = number.exponent + count - 1;
    const auto size = [](int n) { return static_cast<std::size_t>(n); };
    if (number.exponent >= 0 && leading_power < count + 7)
        return text.append(size(number.exponent), '0');
    if (number.exponent < 0 && (number.exponent > -7 || std::abs(leading_power) < 4)) {
        if (leading_power < 0) text.insert(0, size(-leading_power), '0');
        return text.insert(text.size() - size(-number.exponent), 1, '.');
    }
    if (count > 1) text.insert(1, 1, '.');
    return fmt::format("{}e{:+}", text, leading_power);
}

}  // namespace

std::string print_as_grisu2(double value) {
    if (value == 0 || !std::isfinite(value)) return fmt::format("{}", value);
    return (value < 0 ? "-" : "") + lay_out(grisu2(std::abs(value)));
}

}  // namespace larder::format
