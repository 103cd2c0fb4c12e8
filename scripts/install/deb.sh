#!/usr/bin/env bash
# Makes the Debian packages, unpacks them away from the system, and uses them. bare-root.sh
# installs them for real.
# Usage: deb.sh BUILD_DIR
source "$(dirname "$0")/common.sh"

cpack --config "$1/CPackConfig.cmake" -B "$work/packages" >/dev/null
dpkg-deb --extract "$work"/packages/liblarder-dev_*.deb "$work/library"
dpkg-deb --extract "$work"/packages/larder_*.deb "$work/programs"
with_both "$work/library/usr"
"$work/programs/usr/bin/kvcheck" "$work/data"

if dpkg-deb --field "$work"/packages/liblarder-dev_*.deb Depends | grep -E 'edit|zlib|cli11|gtest'; then
    fail "the library depends on what only the programs or the tests need"
fi
if dpkg-deb --field "$work"/packages/larder_*.deb Depends | grep -e -dev; then
    fail "the programs depend on a development package"
fi
