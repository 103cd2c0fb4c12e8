#include "tools/kvcheck/dump/key_commands.h"

#include "format/redis/resp/resp_writer.h"
#include "tools/files/scratch_view.h"

namespace larder::tools {
namespace {

using format::append_resp;
using format::append_resp_word;
using format::Element;
using format::Item;
using format::Piece;
using format::Type;
using std::to_string;

// Small enough that no command holds up a server.
constexpr std::size_t kElementsPerCommand = 512;
constexpr std::size_t kBytesPerCommand = 256 << 10;

Bytes command_that_adds_to(Type type) {
    switch (type) {
        case Type::list: return "RPUSH";
        case Type::set: return "SADD";
        case Type::hash: return "HSET";
        case Type::zset: return "ZADD";
        case Type::array: return "ARMSET";
        case Type::string:
        case Type::stream:
        case Type::module: break;
    }
    format::throw_unexpected(type);
}

}  // namespace

void KeyCommands::begin(const Piece& piece) {
    piece.type == Type::string ? write_command(std::array<Bytes, 3>{"SET", piece.key, piece.image})
                               : append_resp(out_, {"DEL", piece.key});
}

void KeyCommands::add(const Piece& piece) {
    switch (piece.type) {
        case Type::string: break;
        case Type::module: add_to_module_value(piece); break;
        case Type::stream: streams_.add(piece); break;
        case Type::list:
        case Type::set:
        case Type::hash:
        case Type::zset:
        case Type::array: add_elements(piece);
    }
    // Last, as a key that expired halfway would be made again without it.
    if (piece.is_last && piece.expires_at_ms) {
        append_resp(out_, {"PEXPIREAT", piece.key, Item(*piece.expires_at_ms).view()});
    }
    output_.flush_if_large();
}

void KeyCommands::add_elements(const Piece& piece) {
    const format::TypeTraits traits = traits_of(piece.type);
    std::string field_expiries;
    for_each_element(piece, [&](const Element& element) {
        if (element.member.size() + element.value.size() > kSliceSize) {
            add_large_element(piece, element);
        } else {
            if (traits.has_scores) add_word(Item::shortest(element.score).view());
            add_word(element.member);
            if (traits.has_values) add_word(element.value);
        }
        if (element.expires_at_ms != Element::kNever) {
            append_resp(field_expiries,
                        {"HPEXPIREAT", piece.key, Item(element.expires_at_ms).view(), "FIELDS", "1",
                         element.member});
        }
        if (++element_count_ >= kElementsPerCommand || words_.size() >= kBytesPerCommand) {
            end_command(piece);
        }
    });
    end_command(piece);
    out_ += field_expiries;
    if (piece.is_last && piece.next_index != 0)
        append_resp(out_, {"ARSEEK", piece.key, to_string(piece.next_index)});
}

void KeyCommands::add_large_element(const Piece& piece, const Element& element) {
    end_command(piece);
    const Item score = Item::shortest(element.score);
    std::vector<Bytes> words = {command_that_adds_to(piece.type), piece.key};
    if (traits_of(piece.type).has_scores) words.push_back(score.view());
    words.push_back(element.member);
    if (traits_of(piece.type).has_values) words.push_back(element.value);
    write_command(words);
}

// It never holds a large word whole.
void KeyCommands::write_command(Words words) {
    format::append_resp_count(out_, '*', words.size());
    for (const Bytes word : words) {
        format::append_resp_count(out_, '$', word.size());
        for_each_slice(word, [this](Bytes slice) {
            out_ += slice;
            output_.flush_if_large();
        });
        out_ += "\r\n";
    }
}

void KeyCommands::add_word(Bytes word) {
    append_resp_word(words_, word);
    ++word_count_;
}

void KeyCommands::end_command(const Piece& piece) {
    if (word_count_ == 0) return;
    format::append_resp_count(out_, '*', 2 + word_count_);
    append_resp_word(out_, command_that_adds_to(piece.type));
    append_resp_word(out_, piece.key);
    out_ += words_;
    words_.clear();
    word_count_ = element_count_ = 0;
    output_.flush_if_large();
}

void KeyCommands::add_to_module_value(const Piece& piece) {
    if (piece.is_first()) payload_.emplace(format::kPortableRdbVersion);
    payload_.value().accept({&piece, 1});
    if (!piece.is_last) return;
    const std::string payload = payload_->finish();
    if (payload.size() > kMaxValueSize)
        return left_out_.add(key_name(piece.db, piece.key),
                             "no command can carry more than 512 MiB");
    append_resp(out_, {"RESTORE", piece.key, "0", payload, "REPLACE"});
}

}  // namespace larder::tools
