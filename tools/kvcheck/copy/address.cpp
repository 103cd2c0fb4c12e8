#include "tools/kvcheck/copy/address.h"

#include <fmt/core.h>

#include <charconv>

#include "format/base/number.h"
#include "format/base/text.h"
#include "tools/common/program.h"

namespace larder::tools {
namespace {

UsageError wrong_url(Bytes problem) {
    return UsageError(
        fmt::format("--to {}; write it as redis://HOST:PORT or unix://PATH", problem));
}

std::string percent_decoded(Bytes text) {
    std::string decoded;
    while (!text.empty()) {
        const Bytes digits = text.substr(1, 2);
        unsigned byte = 0;
        const bool is_escape =
            text[0] == '%' && digits.size() == 2 &&
            std::from_chars(digits.begin(), digits.end(), byte, 16).ptr == digits.end();
        decoded += is_escape ? static_cast<char>(byte) : text[0];
        text.remove_prefix(is_escape ? 3 : 1);
    }
    return decoded;
}

Address parse_authority(Bytes text) {
    const std::size_t colon = text.ends_with(']') ? Bytes::npos : text.rfind(':');
    Bytes host = text.substr(0, colon);
    if (host.starts_with('[') && host.ends_with(']')) {
        host = host.substr(1, host.size() - 2);
    } else if (host.find(':') != Bytes::npos) {
        throw wrong_url("needs an IPv6 address in brackets");
    }
    if (host.empty()) throw wrong_url("names no host");
    const std::optional<Address> address =
        Address::parse(host, colon == Bytes::npos ? "6379" : text.substr(colon + 1), "");
    if (!address) throw wrong_url("needs a port from 1 to 65535");
    return *address;
}

}  // namespace

std::optional<Address> Address::parse(Bytes host, Bytes port, Bytes usual_host) {
    const std::uint64_t number = format::parse_unsigned(port).value_or(0);
    if (number == 0 || !std::in_range<std::uint16_t>(number)) return std::nullopt;
    return {{std::string(host.empty() || host == "?" ? usual_host : host),
             static_cast<std::uint16_t>(number)}};
}

std::string Address::text() const {
    if (port == 0) return host;
    return host.find(':') == Bytes::npos ? fmt::format("{}:{}", host, port)
                                         : fmt::format("[{}]:{}", host, port);
}

ServerUrl ServerUrl::parse(const std::string& text) {
    constexpr Bytes kSpace = " \t\r\n";
    Bytes rest = text;
    rest.remove_prefix(std::min(rest.size(), rest.find_first_not_of(kSpace)));
    rest = rest.substr(0, rest.find_last_not_of(kSpace) + 1);
    const std::size_t scheme_end = rest.find("://");
    const std::string scheme =
        scheme_end == Bytes::npos ? "" : format::ascii_lower(rest.substr(0, scheme_end));
    if (scheme_end != Bytes::npos) rest.remove_prefix(scheme_end + 3);
    if (scheme == "rediss" || scheme == "valkeys")
        throw UsageError(
            "--to cannot use TLS; reach the server through a tunnel, such as ssh -L or stunnel");

    ServerUrl url;
    if (scheme == "unix" || (scheme.empty() && rest.starts_with('/'))) {
        if (rest.empty()) throw wrong_url("names no socket");
        url.address.host = rest;
        return url;
    }
    // A mistyped file name must not be looked up as a host.
    if (scheme.empty() ? rest.find(':') == Bytes::npos : scheme != "redis" && scheme != "valkey")
        throw wrong_url("takes a server's address");
    if (const std::size_t at = rest.rfind('@'); at != Bytes::npos) {
        const Bytes login = rest.substr(0, at);
        const std::size_t colon = login.find(':');
        url.user = percent_decoded(login.substr(0, colon));
        if (colon != Bytes::npos) url.password = percent_decoded(login.substr(colon + 1));
        rest.remove_prefix(at + 1);
    }
    const Bytes authority = rest.substr(0, rest.find_first_of("/?#"));
    if (const Bytes path = rest.substr(authority.size());
        !path.empty() && path != "/" && path != "/0")
        throw UsageError(
            "--to takes nothing after the port; to fill another database, use --map-db");
    url.address = parse_authority(authority);
    return url;
}

std::optional<Redirection> Redirection::parse(Bytes error, Bytes usual_host) {
    const bool is_permanent = error.starts_with("MOVED ");
    if (!is_permanent && !error.starts_with("ASK ")) return std::nullopt;
    const Bytes place = error.substr(error.rfind(' ') + 1);
    const std::size_t colon = place.rfind(':');
    if (colon == Bytes::npos) return std::nullopt;
    const std::optional<Address> to =
        Address::parse(place.substr(0, colon), place.substr(colon + 1), usual_host);
    return to ? std::optional(Redirection{is_permanent, *to}) : std::nullopt;
}

}  // namespace larder::tools
