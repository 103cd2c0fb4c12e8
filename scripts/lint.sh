#!/usr/bin/env bash
# Usage: lint.sh BUILD_DIR, where that holds compile_commands.json.
set -euo pipefail
cd "$(dirname "$0")/.."
sources() { git ls-files -z --cached --others --exclude-standard -- "$@"; }

echo "clang-format"
sources '*.h' '*.cpp' | xargs -0 clang-format --dry-run --Werror
echo "flake8"
sources '*.py' | xargs -0 /usr/bin/python3 -m flake8 --max-line-length 120
echo "include direction"
scripts/check-includes.sh
echo "clang-tidy"
# A batch lies in the build directory, and takes its settings from there.
cp tests/.clang-tidy "$1/tests/"
mapfile -t units < <(sed -n 's/^ *"file": "\(.*\)",\?$/\1/p' "$1/compile_commands.json")
# A source that the build leaves out is checked on its own.
while read -r -d '' source; do
    grep -qF "$PWD/$source\"" "$1/compile_commands.json" "${units[@]}" || units+=("$source")
done < <(sources '*.cpp')
# This version does not search the system's headers, which makes it more than twice as quick.
printf '%s\0' "${units[@]}" | xargs -0 -n 1 -P "$(nproc)" clang-tidy-22 -p "$1" --quiet \
    --checks=-bugprone-suspicious-include --extra-arg=-fno-caret-diagnostics \
    --extra-arg="-I$PWD/include" --extra-arg=-Wno-unknown-warning-option \
    --extra-arg=-Wno-deprecated-declarations
