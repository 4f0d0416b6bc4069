#!/bin/sh
# Joins two groups on two servers in mid-call, cuts the link between the servers, and restores it.
# It runs in a network namespace of its own, where it may use nftables without being root.
# Usage: demo-regroup.sh BUILD_FOLDER
set -eu

PATH=$PATH:/usr/sbin:/sbin
if [ "${2:-}" != inside ]; then
	unshare --map-root-user --net true || {
		echo "The demo needs a network namespace, and this system refuses one. Try it as root." >&2
		exit 1
	}
	exec unshare --map-root-user --net "$0" "${1:-build}" inside
fi
ip link set lo up

# shellcheck source=etc/demo-common.sh
. "$(dirname "$0")/demo-common.sh"

north=127.0.0.11
south=127.0.0.12

# Usage: at_both SQL
at_both() {
	sqlite3 north-profiles.db "$1"
	sqlite3 south-profiles.db "$1"
}

# Usage: await_count FILE PATTERN COUNT
await_count() {
	for _ in $(seq 300); do
		[ "$(grep -c "$2" "$1")" -lt "$3" ] || return 0
		sleep 0.05
	done
	fail "$1 does not have \"$2\" $3 times"
}

# Usage: obey USER COMMAND EVENT. It returns when the user's client reports that event.
obey() {
	before=$(grep -c "\"event\":\"$3\"" "$1.log" || true)
	echo "$2" >"$1.script"
	await_count "$1.log" "\"event\":\"$3\"" $((before + 1))
}

recorded() {
	wc -c <"$build/demo-regroup-$1-heard.wav"
}

# Usage: says USER WORDS LISTENER... Those, and no others, must hear it.
says() {
	speaker=$1 words=$2
	shift 2
	espeak-ng -w "$speaker.wav" "$words"
	for name in ann bob cat dan; do
		recorded $name >$name.before
	done
	obey "$speaker" "send $speaker.wav" sent
	sleep 0.3
	heard=
	for name in ann bob cat dan; do
		[ "$(recorded $name)" -eq "$(cat $name.before)" ] && continue
		heard="$heard $name"
		check_speech "$speaker" $name "demo-regroup-$name-heard" "$(frames_sent "$speaker")"
	done
	echo "    $speaker: \"$words\" Heard by:$heard."
	[ "$heard" = " $*" ] || fail "it should have been heard by $*"
}

# Usage: join_site SERVER ADDRESS GROUP USER...
join_site() {
	site=$1 site_address=$2 group=$3
	shift 3
	at_both "INSERT INTO talkgroup (id, hang_timer) VALUES ('sip:$group@example.org', 600);
		INSERT INTO route (identity, role, server)
		VALUES ('sip:$group@example.org', 'controlling', '$site_address')"
	for user; do
		add_user "$site" "$user"
		sqlite3 "$site-profiles.db" "INSERT INTO member (talkgroup, user)
			VALUES ('sip:$group@example.org', 'sip:$user@example.org')"
		mkfifo "$user.script"
		start_client "$user" "$site_address" "demo-regroup-$user-heard"
		sleep 120 >"$user.script" & # keeps the client's input open
		started="$! $started"
		await "$user.log" logged-on "$client" || fail "$user could not log on"
		obey "$user" "affiliate $group" affiliated
	done
	obey "$1" "group $group" connected
}

await_both() {
	await_count north.log "$1" "$2"
	await_count south.log "$1" "$2"
}

rm -f "$build"/demo-regroup-*-heard.wav
start_server north $north "module regroup" "trusted_peer $south" "media_address $north"
north_address=$address
start_server south $south "module regroup" "trusted_peer $north" "media_address $south"
south_address=$address
join_site north "$north_address" fire ann bob
join_site south "$south_address" police cat dan

echo "Ann and Bob are in a call of the fire group, on one server."
echo "Cat and Dan are in a call of the police group, on another."
says ann "Fire crew, start the pumps." bob

echo "The operators join the two groups, and the calls merge."
at_both "INSERT INTO talkgroup (id, hang_timer) VALUES ('sip:incident@example.org', 600);
	INSERT INTO route (identity, role, server)
	VALUES ('sip:incident@example.org', 'controlling', '$north_address');
	INSERT INTO constituent VALUES ('sip:incident@example.org', 'sip:fire@example.org'),
		('sip:incident@example.org', 'sip:police@example.org')"
await_both "merged group=sip:police" 1
says cat "Police to fire. The road is closed." ann bob dan

echo "The link between the sites is cut. Both servers notice, and each side goes on talking."
nft "add table ip demo; add chain ip demo cut { type filter hook input priority 0; };
	add rule ip demo cut ip saddr { $north, $south } ip daddr { $north, $south } drop"
await_both "split .*partner-lost" 1
says bob "We have lost the police. Carry on." ann
says dan "We have lost the fire crew." cat

echo "The link is back, and the calls merge again."
nft delete table ip demo
await_both "merged group=sip:police" 2
says ann "Fire to police. The fire is out." bob cat dan
! grep -l '"event":"ended"' ann.log bob.log cat.log dan.log || fail "a call has ended"
echo "Nobody was dropped, and all the speech arrived."
