// The forms in which dump prints keys. Each writes a key as its pieces come.
#pragma once

#include <memory>

#include "format/keys/key_stream.h"
#include "format/keys/stream_state.h"
#include "format/redis/rdb/module_value.h"
#include "tools/common/output.h"
#include "tools/sources/left_out.h"

namespace larder::tools {

std::unique_ptr<format::KeySink> make_json_writer(BufferedOutput& output);
std::unique_ptr<format::KeySink> make_csv_writer(BufferedOutput& output);
// It leaves out what has expired by `now_ms`, since its commands would only delete the live key.
std::unique_ptr<format::KeySink> make_resp_writer(BufferedOutput& output, LeftOut& left_out,
                                                  std::int64_t now_ms);

// Parts of the JSON form, which diff prints too.
void write_json(BufferedOutput& output, Bytes string);
void write_json(BufferedOutput& output, format::Type type, const format::Element& element);
void append_json(std::string& out, const format::StreamEntry& entry);
void append_json(std::string& out, const format::ModuleValue& value);
// As an object's fields, without its braces. `flush` may empty `out`.
void append_json(std::string& out, const format::StreamState& state, FunctionRef<void()> flush);

}  // namespace larder::tools
