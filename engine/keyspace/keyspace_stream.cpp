#include "engine/keyspace/keyspace_stream.h"

namespace larder::engine {

void stream_keys(const Keyspace& keyspace, format::KeySink& sink) {
    sink.expect(keyspace.key_counts());
    format::PieceWriter out(sink);
    for (const DbIndex db : keyspace.databases()) {
        KeyTable::Iterator entries = keyspace.table(db).entries();
        while (const Entry* entry = entries.next()) entry->write_to(out, db);
    }
    out.flush();
}

}  // namespace larder::engine
