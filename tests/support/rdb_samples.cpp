#include "tests/support/rdb_samples.h"

#include "format/base/number.h"
#include "format/compact/ziplist.h"
#include "format/redis/input.h"
#include "format/redis/rdb/rdb_writer.h"

namespace larder::test {
namespace {

using namespace std::string_literals;

template <typename T>
std::string raw(T value) {
    std::string bytes;
    format::append(bytes, value);
    return bytes;
}

std::string lengths(std::initializer_list<uint64_t> all) {
    std::string bytes;
    for (const uint64_t length : all) bytes += rdb_length(length);
    return bytes;
}

std::string strings(const Argv& all) {
    std::string bytes;
    for (const std::string& string : all) bytes += rdb_string(string);
    return bytes;
}

std::string raw_id(uint64_t ms, uint64_t seq) {
    return raw(__builtin_bswap64(ms)) + raw(__builtin_bswap64(seq));
}

std::string listpack_item(const std::string& item) {
    const std::optional<int64_t> number = format::parse_integer(item);
    if (!number) {
        if (item.size() < 64) return raw<uint8_t>(0x80 | item.size()) + item;
        return "\xF0" + raw<uint32_t>(item.size()) + item;
    }
    if (*number >= 0 && *number < 128) return raw<uint8_t>(*number);
    return *number == static_cast<int32_t>(*number) ? "\xF3" + raw<int32_t>(*number)
                                                    : "\xF4" + raw(*number);
}

std::vector<RdbSample> plain_samples() {
    const std::string pair = R"([["a","1"]])";
    const std::string scores = R"([["a","-inf"],["b",2.5]])";
    return {
        {"REDIS0001", 0, "\xC1\x39\x30", R"("12345")", "\xFD" + raw<int32_t>(2000000000)},
        {"REDIS0015", 0, "\xC3\x05\x14\x00\x61\xE0\x0A\x00"s, R"("aaaaaaaaaaaaaaaaaaaa")",
         "\xFA" + strings({"redis-ver", "8.10.0"}) + "\xFE\x01\xFB\x01\x01\xF4\x05\x01\x01\xFC" +
             raw<int64_t>(5) + "\xF8\x07\xF9\x03\x6B\x02\xF3\x01spec\x02\x05\x00"s},
        {"REDIS0002", 9,
         rdb_string("\x01\x01"
                    "a\x01\x02"
                    "1..\xFF"),
         pair},
        {"REDIS0006", 1, "\x02" + strings({"a", "a"}), R"(["a","a"])"},
        {"REDIS0015", 2, "\x01" + strings({""}), R"([""])",
         "\xF5" + rdb_string("#!lua name=lib\ncode")},
        {"REDIS0006", 3,
         "\x02\x01"
         "a\xFF\x01"
         "b\x03"
         "2.5",
         scores},
        {"REDIS0010", 4, "\x01" + strings({"a", "1"}), pair,
         "\xF6" + strings({"lib", "LUA"}) + "\x01" + strings({"about", "code"})},
        {"REDIS0015", 5,
         "\x01\x01"
         "a" +
             raw(0.1),
         R"([["a",0.1]])"},
        {"REDIS0015", 7,
         "\x81" + raw(__builtin_bswap64(0x45E25238DF912C00)) +
             "\x01\x05\x03"
             "four\x04"
             "eight...\x05\x01x\x00"s,
         R"({"module":"ReJSON-RL","bytes":29})", "\xF7\x05\x02\x01\x00"s},
        {"REDIS0006", 10, rdb_string(ziplist({"a", "-7"})), R"(["a","-7"])"},
        {"REDIS0015", 11, rdb_string("\2\0\0\0\2\0\0\0\xFF\xFF\1\0"s), R"(["-1","1"])"},
        {"REDIS0006", 12, rdb_string(ziplist({"a", "-inf", "b", "2.5"})), scores},
        {"REDIS0006", 13, rdb_string(ziplist({"a", "1"})), pair},
        {"REDIS0007", 14, "\x03" + strings({ziplist({"a"}), ziplist({"b"}), ziplist({})}),
         R"(["a","b"])"},
        {"REDIS0015", 16, rdb_string(listpack({"a", "1"})), pair},
        {"REDIS0015", 17, rdb_string(listpack({"a", "-inf", "b", "2.5"})), scores},
        {"REDIS0015", 18, "\x02\x02" + rdb_string(listpack({"1"})) + "\x01" + rdb_string("big"),
         R"(["1","big"])"},
        {"REDIS0011", 20, rdb_string(listpack({"a", "5000000000"})), R"(["a","5000000000"])"},
        {"REDIS0015", 28,
         lengths({3, 1, 9, 0, 1}) + raw<int64_t>(-7) + lengths({5, 2}) + raw(3.0) +
             lengths({5000000000, 3}) + rdb_string("x"),
         R"([[0,"-7"],[5,"3.0"],[5000000000,"x"]])"}};
}

std::vector<RdbSample> hash_samples() {
    const std::string expiring = R"([["a","1",1000],["b","2"]])";
    const std::string plain = R"([["a","1"],["b","2"]])";
    const std::string a = strings({"a", "1"});
    const std::string b = strings({"b", "2"});
    const std::string triples = rdb_string(listpack({"a", "1", "1000", "b", "2", "0"}));
    const std::string values = rdb_string(listpack({"7", "1", "2"}));
    const std::string fields = "\x02" + strings({"a", "b"});
    return {
        {"REDIS0012", 22, lengths({2, 1000}) + a + lengths({0}) + b, expiring},
        {"VALKEY080", 22, "\x02" + a + raw<int64_t>(1000) + b + raw<int64_t>(-1), expiring,
         "\xF3" + rdb_string("job") + lengths({1, 0, 16383})},
        {"REDIS0012", 23, triples, expiring},
        {"REDIS0015", 24, raw<int64_t>(990) + lengths({2, 11}) + a + lengths({0}) + b, expiring},
        {"REDIS0015", 25, raw<int64_t>(1000) + triples, expiring},
        {"REDIS0015", 29, lengths({0}) + rdb_string(listpack({"a", "b"})) + values, plain},
        {"REDIS0015", 30, values, plain, "\xF2\x07" + fields},
        {"REDIS0015", 31, "\x01" + fields + strings({"1", "2"}), plain},
        {"REDIS0015", 32, "\x08" + strings({"1", "2"}), plain, "\xF2\x08" + fields}};
}

}  // namespace

std::string rdb_length(uint64_t length) {
    std::string bytes;
    format::append_rdb_length(bytes, length);
    return bytes;
}

std::string rdb_string(std::string_view string) { return rdb_length(string.size()).append(string); }

std::string listpack(const Argv& items) {
    std::string entries;
    for (const std::string& item : items) {
        const std::string entry = listpack_item(item);
        entries += entry;
        for (int shift = (std::bit_width(entry.size()) - 1) / 7 * 7, more = 0; shift >= 0;
             shift -= 7, more = 0x80) {
            entries += static_cast<char>((entry.size() >> shift & 0x7F) | more);
        }
    }
    return raw<uint32_t>(entries.size() + 7) +
           raw<uint16_t>(std::min<size_t>(items.size(), 65535)) + entries + "\xFF";
}

std::string ziplist(const Argv& items) {
    const std::vector<Bytes> views(items.begin(), items.end());
    std::string image(format::kEmptyZiplist);
    const format::ZiplistSplice splice(format::ZiplistView(image), format::kZiplistHeaderSize, 0,
                                       views);
    image.resize(splice.new_size());
    splice.apply(image.data());
    return image;
}

std::string rdb_key(int type, std::string_view name, std::string_view value) {
    return raw<uint8_t>(type) + rdb_string(name).append(value);
}

std::string rdb_file(std::string_view records, std::string_view header) {
    const std::string bytes = std::string(header).append(records) + "\xFF";
    return header < "REDIS0005" ? bytes : bytes + raw(format::crc64(bytes));
}

std::string stream_value(int type, uint64_t stated_length, int claimed_seq) {
    // The second entry's seq is a negative difference, and the one between them is deleted.
    const Argv node = {"2", "1",    "1", "f", "0", "2",  "0", "0", "x", "4", "3", "0",
                       "1", "gone", "4", "0", "1", "-1", "2", "g", "y", "h", "z", "8"};
    const std::string time = raw<int64_t>(77);
    std::string value =
        "\x01" + strings({raw_id(1, 1), listpack(node)}) + lengths({stated_length, 2, 0});
    if (type >= 19) value += lengths({1, 1, 1, 2, 3});
    value += "\x01" + rdb_string("group") + lengths({1, 1}) + (type >= 19 ? "\x01" : "");
    value += "\x01" + raw_id(1, 1) + time + "\x03\x01" + rdb_string("reader") + time +
             (type >= 21 ? time : "");
    value += "\x01" + raw_id(1, claimed_seq);
    if (type >= 27) value += lengths({0});
    if (type >= 26)
        value += lengths({100, 100, 1}) + rdb_string("p") + "\x01" + rdb_string("m") +
                 lengths({1, 1, 1, 0});
    return value;
}

std::span<const RdbSample> rdb_samples() {
    static const auto all = [] {
        std::vector<RdbSample> samples = plain_samples();
        std::ranges::copy(hash_samples(), std::back_inserter(samples));
        for (const int type : {15, 19, 21, 26, 27}) {
            samples.push_back(
                {"REDIS0015", type, stream_value(type),
                 R"({"entries":[["1-1",[["f","x"]]],["2-0",[["g","y"],["h","z"]]]],"last_id":"2-0",)"
                 R"("groups":[{"name":"group","last_id":"1-1","entries_read":)" +
                     std::string(type == 15 ? "null" : "1") +
                     R"(,"consumers":[{"name":"reader","seen_at_ms":77}],"pending":[{"id":"1-1",)"
                     R"("consumer":"reader","delivered_at_ms":77,"deliveries":3}]}]})"});
        }
        return samples;
    }();
    return all;
}

}  // namespace larder::test
