// The fuzz targets. Each takes any bytes, and aborts if the code under it misbehaves.
#pragma once

#include <cstdio>
#include <cstdlib>

#include "format/base/bytes.h"

namespace larder::fuzz {

void snapshot(Bytes input);
void log(Bytes input);
void manifest(Bytes input);
void ziplist(Bytes input);
void intset(Bytes input);
void resp(Bytes input);
void typed_lines(Bytes input);
void rdb(Bytes input);
void listpack(Bytes input);
void aof(Bytes input);
void aof_manifest(Bytes input);
void commands(Bytes input);
void sparse_registers(Bytes input);
void stream_parts(Bytes input);
void proc_files(Bytes input);
void typed_values(Bytes input);
void patterns(Bytes input);
void lzf(Bytes input);
void archive(Bytes input);
void lua_patterns(Bytes input);
void lua_values(Bytes input);
void scripts(Bytes input);

inline void require(bool holds, const char* what) {
    if (holds) return;
    std::fprintf(stderr, "This does not hold: %s\n", what);
    std::abort();
}

}  // namespace larder::fuzz
