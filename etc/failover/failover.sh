#!/bin/sh
# What keepalived.conf runs on each of two appliances. mcpttd runs only on the active one.
set -eu

copies=${MCPTTD_COPIES:-/var/lib/mcpttd-failover} # root's alone, unlike the server's own folder
active=${MCPTTD_ACTIVE:-/run/mcpttd.active}       # gone after a reboot
[ -d "$copies" ] || mkdir -m 700 "$copies"

restore_newest() {
	[ ! -e "$copies/inbox/state.db" ] || { mcpttctl restore "$copies/inbox" && rm -r "$copies/inbox"; }
}

case ${1:-} in
check)
	[ ! -e "$active" ] || mcpttctl status >/dev/null
	;;
copy)
	[ -e "$active" ] && mcpttctl status >/dev/null || exit 0
	rm -rf "$copies/inbox" # whatever came before we were active is out of date
	mcpttctl backup "$copies/outbox" >/dev/null
	rsync --timeout 20 --dirs --perms --ignore-times --delay-updates --fsync \
		--include '*.db' --exclude '*' "$copies/outbox/" "$2"
	;;
take-over)
	exec 9>"$active.lock" && flock 9
	# Our own data may be old or empty, and would be copied over the other's. So if the restore
	# fails we do not start, and the check hands the address back.
	if restore_newest; then
		systemctl start mcpttd 9>&- || true
	fi
	touch "$active"
	;;
stand-by)
	exec 9>"$active.lock" && flock 9
	rm -f "$active"
	systemctl stop mcpttd
	;;
*)
	echo "usage: failover.sh check | copy DESTINATION | take-over | stand-by" >&2
	exit 2
	;;
esac
