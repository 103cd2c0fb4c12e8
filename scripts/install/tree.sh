#!/usr/bin/env bash
# Installs a build and moves the tree, then uses its library, programs, man pages and completion.
# Usage: tree.sh BUILD_DIR
source "$(dirname "$0")/common.sh"

cmake --install "$1" --prefix "$work/elsewhere" >/dev/null
prefix=$work/prefix
mv "$work/elsewhere" "$prefix"
with_both "$prefix"
shared_library=$(find "$prefix" -name liblarder.so)
[[ -z $shared_library ]] || check_exports "$shared_library"

PATH=$prefix/bin:$PATH
kvcheck "$work/data"

# Each man page is well formed, and names every subcommand and option that its program has.
for program in larder larder-server kvcheck kvcrash; do
    page=$prefix/share/man/man1/$program.1
    mandoc -T lint -W warning "$page"
    subcommands=$($program --help | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]\+\) .*/\1/p')
    options=$(for subcommand in '' $subcommands; do $program $subcommand --help; done |
        grep -oE -e '--[a-z-]+' | sort -u)
    text=$(mandoc -T ascii -O width=1000 "$page" | sed 's/.\x08//g')
    for word in $subcommands $options; do
        grep -qwe "$word" <<<"$text" || fail "the man page of $program lacks $word"
    done
done

# completes EXPECTED WORD...: the last word is the one being typed.
completes() {
    COMP_WORDS=("${@:2}")
    COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
    source "$prefix/share/bash-completion/completions/$2"
    _larder_complete "$2" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
    [[ ${COMPREPLY[*]} == "$1" ]] || fail "'${*:2}' completes to '${COMPREPLY[*]}', not '$1'"
}
completes 'replay repair' kvcheck rep
completes '--until-seq --until-time' kvcheck dump data --un
completes 'jsonl json csv resp' kvcheck dump data --format ''
completes '' kvcheck dump da
completes 'flip zero cut' kvcrash damage data --how ''
completes '--port --password-file' larder-server data --p
completes 'everysec' larder --sync e
completes '' larder --sync no da
completes 'ZREVRANK' larder --sync no data ZREVRANK
completes 'ZREVRANK' larder --sync = no data ZREVRANK
completes '--json' kvcheck data --j
completes '' larder data GET --
completes 'sismember' larder data sis

# The C++ in the manual compiles and runs. A page's fragments make one main().
for page in "$root/README.md" "$root"/docs/*.md; do
    code=$(sed -n '/^```cpp$/,/^```$/{/^```/!p}' "$page")
    [[ -n $code ]] || continue
    grep -q 'int main' <<<"$code" ||
        code=$(grep '^#include' <<<"$code"; echo 'int main() {'; grep -v '^#include' <<<"$code"; echo '}')
    echo "$code" >"$work/snippet.cpp"
    compile_with_pkg_config "$prefix" "$work/snippet.cpp" "$work/snippet"
    (cd "$(mktemp -d -p "$work")" && ../snippet) || fail "the C++ in $page failed"
done
sed -n '/^```c$/,/^```$/{/^```/!p}' "$root/docs/c.md" >"$work/snippet.c"
compile_with_pkg_config "$prefix" "$work/snippet.c" "$work/snippet"
[[ $(cd "$(mktemp -d -p "$work")" && ../snippet) == "visit 1" ]] || fail "the C in docs/c.md failed"
