#!/usr/bin/env bash
# Usage: install-debian.sh PACKAGE...
# Install those of the packages that Debian or Ubuntu does not have yet.
set -euo pipefail

missing=()
for package; do
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
done
((${#missing[@]})) || exit 0

refuse() {
    echo "setup: $1. Have an administrator run this, then try again:" >&2
    echo "  apt-get update && apt-get install --no-install-recommends ${missing[*]}" >&2
    exit 2
}

apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120 -o Dpkg::Use-Pty=0)
if (($(id -u))); then
    command -v sudo >/dev/null || refuse "packages are missing, and there is no sudo"
    apt=(sudo "${apt[@]}")
fi

echo "setup: installing with apt-get, as root: ${missing[*]}"
# One dead third-party source fails the update, though the distribution's lists arrive.
"${apt[@]}" update || echo "setup: the update of the package lists failed; trying those at hand" >&2
"${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null || refuse "apt-get failed"
