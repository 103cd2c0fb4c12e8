#!/usr/bin/env bash
# Usage: lint.sh BUILD_DIR, where that holds compile_commands.json.
set -euo pipefail
cd "$(dirname "$0")/.."
sources() { git ls-files -z --cached --others --exclude-standard -- "$@"; }

echo "clang-format"
sources '*.h' '*.cpp' | xargs -0 clang-format --dry-run --Werror
echo "include direction"
scripts/check-includes.sh
echo "clang-tidy"
# This version does not search the system's headers, which makes it more than twice as quick.
sources '*.cpp' | xargs -0 -n 4 -P "$(nproc)" clang-tidy-22 -p "$1" --quiet \
    --extra-arg=-Wno-unknown-warning-option --extra-arg=-Wno-deprecated-declarations \
    --extra-arg=-fno-caret-diagnostics
