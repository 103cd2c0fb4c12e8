#!/usr/bin/env bash
# In a Debian 12 with nothing installed, runs the README's two commands on the last commit. In
# another, installs the packages that it built, and uses them. It needs root and the network.
# Usage: bare-root.sh [DEBIAN_MIRROR]
source "$(dirname "$0")/common.sh"
((EUID == 0)) || fail "debootstrap and chroot need root"

# inside ROOT SCRIPT. The mounts are private to it, and end with it.
inside() {
    unshare --mount --pid --fork bash -ec '
        mount -t proc proc "$0/proc"
        mount --rbind /dev "$0/dev"
        exec chroot "$0" env -i HOME=/root PATH=/usr/sbin:/usr/bin bash -euo pipefail -c "$1"' "$@"
}

debootstrap --variant=minbase bookworm "$work/builder" "$@" >/dev/null
printf '#!/bin/sh\nexit 101\n' >"$work/builder/usr/sbin/policy-rc.d" # Start no services.
chmod +x "$work/builder/usr/sbin/policy-rc.d"
cp /etc/hosts "$work/builder/etc/"
git -C "$root" archive --prefix=larder/ HEAD | tar -x -C "$work/builder"
cp -a "$work/builder" "$work/user"

inside "$work/builder" 'cd /larder; ./run demo; ./run package; ./run test'

cp "$work"/builder/larder/build/packages/*.deb "$work/user/"
inside "$work/user" '
    add() { DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@" >/dev/null; }
    apt-get update -qq
    add /larder_*.deb
    /larder/scripts/demo.sh
    add /liblarder-dev_*.deb g++ cmake make
    source /larder/scripts/install/common.sh
    with_both /usr'
