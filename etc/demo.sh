#!/bin/sh
# Starts a server in a scratch folder, and shows a private call and a group call.
# Usage: demo.sh BUILD_FOLDER
set -eu

# shellcheck source=etc/demo-common.sh
. "$(dirname "$0")/demo-common.sh"

ann_says="Engine one to control. We have arrived at the scene."
bob_says="Control to engine one. Understood."
briefing="All crew, we go in by the north door, and search the ground floor from left to right."
eve_says="Mayday! The roof is coming down."
crew="ann bob cat dan eve"

private_call() {
	echo "Ann calls Bob and says: \"$ann_says\""
	echo "Bob asks for the floor while she talks. Then he answers: \"$bob_says\""
	echo
	printf '%s\n' "wait taken" "sleep 1" "press" "wait denied" "wait idle" "send bob.wav" \
		"wait ended" >bob.script
	start_client bob "$url" demo-bob-heard --no-queueing
	bob=$client
	await bob.log configured "$bob" || fail "Bob could not log on"
	printf '%s\n' "call bob talk" "send ann.wav" "release" "wait idle" "wait taken" "wait idle" \
		>ann.script
	start_client ann "$url" demo-ann-heard
	wait "$client" || fail "Ann's side of the call did not go through"
	wait "$bob" || fail "Bob's side of the call did not go through"

	show_events '.*' ann bob
	check_speech ann bob demo-bob-heard
	check_speech bob ann demo-ann-heard
}

group_call() {
	echo "Ann calls her crew of five and says: \"$briefing\""
	echo "Eve declares an emergency, and cuts in: \"$eve_says\""
	echo
	sqlite3 profiles.db "
		INSERT INTO talkgroup (id, name) VALUES ('sip:crew@example.org', 'Engine one');
		INSERT INTO member (talkgroup, user) SELECT 'sip:crew@example.org', id FROM user"
	members=
	for name in bob cat dan eve; do
		printf '%s\n' "affiliate crew" "wait emergency" "wait emergency" >"$name.script"
		[ $name != eve ] || printf '%s\n' "affiliate crew" "wait taken" "sleep 1.5" "emergency" \
			"send eve.wav" "emergency off" "wait ended" >eve.script
		start_client $name "$url" "demo-crew-$name-heard"
		members="$members $client"
		await "$name.log" affiliated "$client" || fail "$name could not affiliate"
	done
	# Her `send` fails when she loses the floor, and so would end her script.
	printf '%s\n' "affiliate crew" "group crew" "press" "wait revoked" "wait emergency" \
		"wait emergency" >ann.script
	start_client ann "$url" demo-crew-ann-heard --speech briefing.wav
	for pid in $client $members; do
		wait "$pid" || fail "the group call did not go through"
	done

	# shellcheck disable=SC2086
	show_events 'configured|calling|incoming|granted|revoked|taken|emergency' $crew
	for name in ann bob cat dan; do
		check_speech eve $name "demo-crew-$name-heard" "$(frames_sent eve)"
	done
}

rm -f "$build"/demo-*-heard.wav
espeak-ng -w ann.wav "$ann_says"
espeak-ng -w briefing.wav "$briefing"
espeak-ng -v en+f3 -w bob.wav "$bob_says"
espeak-ng -v en+f4 -w eve.wav "$eve_says"

start_site site 127.0.0.1
for name in $crew; do
	add_user site "$name" profiles.db
done
echo "The server is running, with five users. Each starts from $url,"
echo "the site's CA, a name and a password."
echo
private_call
echo
group_call
echo
echo "All the speech arrived. What each heard is in:"
ls -1 "$build"/demo-*-heard.wav
