#!/bin/sh
# What keepalived.conf runs on each of two appliances. mcpttd runs only on the active one.
set -eu

data=${MCPTTD_DATA:-/var/lib/mcpttd}
active=${MCPTTD_ACTIVE:-/run/mcpttd.active} # gone after a reboot

case ${1:-} in
check)
	[ ! -e "$active" ] || mcpttctl status >/dev/null
	;;
copy)
	[ -e "$active" ] || exit 0
	rm -rf "$data/inbox" # whatever came before we were active is out of date
	mcpttctl backup "$data/outbox" >/dev/null
	rsync --timeout 20 --dirs --perms --ignore-times --delay-updates \
		--include '*.db' --exclude '*' "$data/outbox/" "$2"
	;;
take-over)
	exec 9>"$data/failover.lock" && flock 9
	# A copy that is damaged is refused, and then our own older data must do.
	if [ -e "$data/inbox/state.db" ]; then
		mcpttctl restore "$data/inbox" || true
		rm -rf "$data/inbox"
	fi
	systemctl start mcpttd 9>&- || true # the check will tell
	touch "$active"
	;;
stand-by)
	exec 9>"$data/failover.lock" && flock 9
	rm -f "$active"
	systemctl stop mcpttd
	;;
*)
	echo "usage: failover.sh check | copy DESTINATION | take-over | stand-by" >&2
	exit 2
	;;
esac
