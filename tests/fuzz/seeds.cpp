// Writes sound inputs for each fuzz target to start from. Usage: fuzz_seeds DIRECTORY

#include "engine/types/hash.h"
#include "engine/types/set.h"
#include "engine/types/stream.h"
#include "format/base/compression.h"
#include "format/base/text.h"
#include "format/files/snapshot_layout.h"
#include "format/redis/rdb/lzf.h"
#include "tests/support/command_generator.h"
#include "tests/support/rdb_samples.h"
#include "tests/support/script_generator.h"
#include "tests/support/test_engine.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

using harness::Path;

class Seeds {
public:
    explicit Seeds(Path directory) : directory_(std::move(directory)) {}

    void add(const char* target, Bytes bytes) {
        std::filesystem::create_directories(directory_ / target);
        harness::write_file(directory_ / target / std::to_string(++count_), bytes);
    }

private:
    Path directory_;
    int count_ = 0;
};

// The snapshot target's other form of input.
std::string columns_of(Bytes snapshot) {
    std::string columns;
    std::string key_count;
    for (Bytes rest = snapshot.substr(64); !rest.empty();) {
        const Bytes body = rest.substr(format::kFrameHeadSize, format::load<uint32_t>(&rest[4]));
        rest.remove_prefix(format::kFrameHeadSize + body.size());
        if (body[0] == 'X')
            format::append_varint(key_count, format::decode_index(body).key_counts[0]);
        for (format::ByteReader reader(body.substr(1)); body[0] == 'B' && !reader.empty();) {
            std::string buffer;
            const size_t size = reader.varint();
            format::append_sized(columns,
                                 format::Decompressor().decompress(reader.sized(), size, buffer));
        }
    }
    return key_count + columns;
}

constexpr auto kLibrary =
    "#!lua name=l\nredis.register_function{function_name='f', flags={'no-writes'}, "
    "callback=function() return 1 end}";

void add_stores_and_commands(Seeds& seeds, uint64_t seed) {
    const harness::TempDir dir;
    Database db = Database::open(
        dir.path(), {.sync = SyncMode::no, .encodings = {2, 2, 8, 2, 8, 30}, .shared = true});
    // Another handle's listener puts events in the log.
    Database listening = Database::open(dir.path(), {.shared = true});
    if (seed % 2 == 0) listening.set_listener([](const Event&) {});
    if (seed % 4 == 0) {
        const Subscription news = listening.subscribe("news");
        db.publish("news", "text");
        db.command({"FUNCTION", "LOAD", kLibrary});
    }
    CommandGenerator generator(seed);
    std::string resp;
    std::string session = "XADD t:0 4102444800000-1 f v\nXGROUP CREATE t:0 g 0\n";
    std::string lines = seed % 2 == 0 ? "\xEF\xBB\xBF# comment\r\n" : "";
    for (int i = 0; i < 70; ++i) {
        Argv words = generator.next_on_data();
        for (std::string& word : words) word.resize(word.size() > 20 ? 13 : word.size());
        for (const std::string& word : words) session += format::quoted_if_needed(word) + " ";
        session += "\n";
        if (std::ranges::none_of(words, [](const auto& word) {
                return word.size() > 5 && word.find_first_not_of("-0123456789") == Bytes::npos;
            })) {
            ask(db, words);
        }
        if (i > 5) continue;
        resp += harness::as_resp(words);
        for (const std::string& word : words) lines += format::quoted_if_needed(word) + " ";
        lines += "\n";
    }
    listening.close();
    db.snapshot();
    db.close();
    seeds.add("log", harness::read_file(dir / "000001.aol"));
    seeds.add("snapshot", harness::read_file(dir / "000002.snap"));
    seeds.add("snapshot", columns_of(harness::read_file(dir / "000002.snap")));
    seeds.add("commands", session);
    seeds.add("manifest", harness::read_file(dir / "MANIFEST"));
    seeds.add("aof", "#TS:1797700000\r\n" + harness::as_resp({"MULTI"}) + resp +
                         harness::as_resp({"EXEC"}) + harness::as_resp({"SELECT", "3"}) + resp);
    for (const char* target : {"resp", "typed_lines"})
        seeds.add(target, seed % 3 == 0 ? resp + lines : lines + resp);
}

void add_images(Seeds& seeds) {
    engine::Heap heap;
    const engine::ValueContext context = {&heap, 1, {.hash_max_ziplist_value = 1000}};
    engine::Set set(heap);
    engine::Hash hash(heap);
    for (const char* number : {"1", "13", "300", "70000", "9000000", "5000000000"}) {
        set.add(number, context);
        seeds.add("intset", set.compact()->image());
        hash.put(hash.find(std::string(hash.size() * 60, 'f')), number, engine::Hash::kNever,
                 context);
        seeds.add("ziplist", hash.compact()->image());
    }
}

void add_later_values(Seeds& seeds) {
    TestEngine db;
    for (const char* line :
         {"PFADD p a b c d e f", "XADD s 1-1 f v", "XADD s IDMP p m * n 7 m -3",
          "XGROUP CREATE s g 0", "XREADGROUP GROUP g c STREAMS s >", "XNACK s g FAIL IDS 1 1-1"}) {
        db(line);
    }
    seeds.add("hyperloglog", db.run({"GET", "p"}).string.substr(16));
    std::string parts;
    engine::KeyRef(db.engine().keyspace(), 0, "s")
        .entry()
        ->as<engine::Stream>()
        .walk_elements(std::nullopt, [&](const format::Element& part) {
            format::append_sized(parts, part.member);
            format::append_sized(parts, part.value);
            return true;
        });
    seeds.add("stream_parts", parts);
}

void add_redis_files(Seeds& seeds) {
    std::string all;
    for (const RdbSample& sample : rdb_samples()) {
        seeds.add("rdb", sample.file());
        if (sample.header == "REDIS0015") all += sample.record();
    }
    seeds.add("rdb", rdb_file(all, "REDIS0015"));
    for (const Argv& items : {Argv{"a", "1", "b", "2.5"},
                              Argv{"-5000", "70000", std::string(200, 'x'), "5000000000"}}) {
        seeds.add("listpack", listpack(items));
    }
    seeds.add(
        "aof_manifest",
        "# note\nfile \"a b\\n\" seq 1 type b\nfile h seq 1 type h\nfile i seq 2 type i x y\n");
}

void add_options_and_packings(Seeds& seeds) {
    for (const char* text :
         {"2026-12-20T09:30:00.25+01:00", "yesterday 9:30 pm", "20 Dec 2026", "1h30m ago", "1.5 GB",
          "redis://u:p%40@[::1]:7000/0", "MOVED 7 host:7001", "3:0,1:2", "0-99,7000"}) {
        seeds.add("typed_values", text);
    }
    for (const char* text :
         {"abcd?\nxx abc", "^Éa.c$\néabc", "needle\na long text with a NEEDLE in it"})
        seeds.add("patterns", text);
    std::string packed(100, '\0');
    packed.resize(format::compress_lzf("abcabcabc" + std::string(600, 'x'), packed));
    seeds.add("lzf", packed);
    const harness::TempDir dir;
    harness::write_file(dir / "a.rdb", rdb_file(rdb_key(0, "k", rdb_string("v"))));
    for (const char* pack : {"tar cb1 a.rdb", "tar cz a.rdb", "zip -q - a.rdb", "xz -c a.rdb",
                             "bzip2 -c a.rdb", "lz4 -c a.rdb"})
        seeds.add("archive", harness::run({"env", "-C", dir.path(), "sh", "-c", pack}).output);
}

void add_scripts(Seeds& seeds) {
    ScriptGenerator generator(1);
    for (int i = 0; i < 60; ++i) {
        seeds.add("lua_patterns", generator.pattern() + "\n" + generator.text());
        seeds.add("scripts",
                  "#!lua flags=no-writes\nlocal show = select return " + generator.expression());
    }
    seeds.add("scripts", kLibrary);
    seeds.add("scripts", "\xF5" + rdb_string(kLibrary));
    seeds.add("lua_values",
              ">!4Bc0i2sd\n\x02"
              "abcdefgh");
    seeds.add("lua_values", "I3xf\n\x92\x81\xA1k\xCB\x3F\xF1\x01\x01\x01\x01\x01\x01\xD1\x80\x01");
    seeds.add("lua_values", "c4\n{\"a\":[1.5,null,\"\\u00e9\"]}");
}

}  // namespace
}  // namespace larder::test

int main(int argc, char** argv) {
    if (argc != 2) return 2;
    larder::test::Seeds seeds(argv[1]);
    for (uint64_t seed = 0; seed < 60; ++seed) add_stores_and_commands(seeds, seed);
    add_images(seeds);
    add_later_values(seeds);
    add_redis_files(seeds);
    add_options_and_packings(seeds);
    add_scripts(seeds);
    seeds.add("proc_files", "pos:\t12\nflags:\t0102001\nmnt_id:\t25\n");
    seeds.add("proc_files",
              "7f00-7f80 rw-s 00001000 fe:00 1234    /a file\n7f80-7f90 r--p 0 0:0 0\n");
    seeds.add("typed_lines", std::string("\xFF\xFE"
                                         "G\0E\0T\0 \0a\0\n\0",
                                         14));
}
