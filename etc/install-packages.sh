#!/bin/sh
# Installs those of the given Debian packages that are missing.
set -eu

missing=
for package in "$@"; do
	if [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
		missing="$missing $package"
	fi
done
[ -n "$missing" ] || exit 0

as_root=
[ "$(id -u)" = 0 ] || as_root=sudo
echo "Installing:$missing"

# The tests start their own of these. Debian would start others, one on the port that mcpttd wants.
for package in $missing; do
	case $package in
	kamailio | prometheus | rtpengine-daemon)
		[ ! -d /run/systemd/system ] || $as_root systemctl mask "$package.service"
		;;
	esac
done

$as_root apt-get update -qq
# shellcheck disable=SC2086 # the list is meant to be split
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
