#!/usr/bin/env bash
# Usage: lint.sh BUILD_DIR, where that holds compile_commands.json.
set -euo pipefail
cd "$(dirname "$0")/.."
sources() { git ls-files -z --cached --others --exclude-standard -- "$@"; }

echo "clang-format"
sources '*.h' '*.cpp' '*.c' | xargs -0 clang-format --dry-run --Werror
echo "flake8"
sources '*.py' | xargs -0 /usr/bin/python3 -m flake8 --max-line-length 120
# A stub has one line for each function, with no blank lines between.
sources '*.pyi' | xargs -0 /usr/bin/python3 -m flake8 --max-line-length 120 --extend-ignore E301,E302,E305
echo "mypy"
/usr/bin/python3 -m mypy --cache-dir "$1/mypy" --no-error-summary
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
sources '*.c' | xargs -0 -I {} clang-tidy-22 --quiet {} -- -std=c99 -Iinclude
