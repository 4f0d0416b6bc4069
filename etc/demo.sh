#!/bin/sh
# Starts a server in a scratch folder, and has two users take turns to speak. Usage: demo.sh BUILD_FOLDER
set -eu

build=$(cd "${1:-build}" && pwd)
ann_says="Engine one to control. We have arrived at the scene."
bob_says="Control to engine one. Understood."
scratch=$(mktemp -d)
server=
bob=

clean_up() {
	for pid in $bob $server; do
		kill "$pid" 2>/dev/null || true
		wait "$pid" 2>/dev/null || true
	done
	rm -rf "$scratch"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

fail() {
	echo "The demo failed: $1" >&2
	tail -n 20 ./*.log >&2
	exit 1
}

# Waits until a file has a line, for as long as a process lives, and for ten seconds at most.
await() {
	for _ in $(seq 200); do
		grep -qs "$2" "$1" && return
		kill -0 "$3" 2>/dev/null || break
		sleep 0.05
	done
	grep -qs "$2" "$1"
}

start_server() {
	for _ in 1 2 3 4 5; do
		address=udp:127.0.0.1:$(shuf -i 10000-19999 -n 1)
		printf '%s\n' "domain example.org" "listen $address" \
			"module warnings" "module registrar" "module private-call" >mcpttd.conf
		"$build/mcpttd" -c mcpttd.conf 2>server.log &
		server=$!
		await server.log started $server && return
	done
	fail "the server did not start"
}

add_user() {
	sqlite3 profiles.db "INSERT INTO user (id) VALUES ('sip:$1@example.org')"
	od -An -N12 -tx1 /dev/urandom | tr -d ' ' >"$1.password"
	"$build/mcpttctl" -c mcpttd.conf passwd "$1" <"$1.password" >/dev/null
}

client() {
	name=$1
	shift
	exec timeout 60 "$build/mcptt-client" --server "$address" --user "sip:$name@example.org" \
		--password-file "$name.password" --script "$name.script" --json \
		--record "$build/demo-$name-heard.wav" "$@" >"$name.log" 2>&1
}

# The loudness of each 20 ms of a mono WAV file, one to a line.
loudness() {
	rate=$(od -An -j24 -N4 -tu4 "$1")
	od -An -v -j44 -td2 -w$((rate / 25)) "$1" |
		awk '{ sum = 0; for (i = 1; i <= NF; i++) sum += $i * $i; print sqrt(sum / NF) }'
}

# How alike two files rise and fall, as a percentage. What the second lacks counts as silence.
likeness() {
	loudness "$1" >first.txt
	loudness "$2" >second.txt
	paste first.txt second.txt | awk -F '\t' '
		{ n++; a += $1; b += $2; aa += $1 * $1; bb += $2 * $2; ab += $1 * $2 }
		END {
			spread = (n * aa - a * a) * (n * bb - b * b)
			printf "%d\n", (spread > 0 ? 100 * (n * ab - a * b) / sqrt(spread) : 0)
		}'
}

check_speech() {
	alike=$(likeness "$1.wav" "$build/demo-$2-heard.wav")
	[ "$alike" -ge 80 ] || fail "what $2 heard is only $alike% like what $1 said"
}

rm -f "$build"/demo-*-heard.wav
cd "$scratch"
espeak-ng -w ann.wav "$ann_says"
espeak-ng -v en+f3 -w bob.wav "$bob_says"
start_server
add_user ann
add_user bob
echo "The server is running on $address, with two users."
echo "Ann calls Bob and says: \"$ann_says\""
echo "Bob asks for the floor while she talks. Then he answers: \"$bob_says\""
echo

printf '%s\n' "wait taken" "sleep 1" "press" "wait denied" "wait idle" "send bob.wav" "wait ended" \
	>bob.script
(client bob --no-queueing) &
bob=$!
await bob.log logged-on $bob || fail "Bob could not log on"

printf '%s\n' "call bob talk" "send ann.wav" "release" "wait idle" "wait taken" "wait idle" >ann.script
(client ann) || fail "Ann's side of the call did not go through"
wait $bob || fail "Bob's side of the call did not go through"
bob=

# Both clients' events, in the order of their times.
for name in ann bob; do
	sed -E "s/.*\"time_ms\":([0-9]+).*\"text\":\"(.*)\"}/\1   $name: \2/" $name.log
done | sort -s -n -k1,1 | cut -d' ' -f2-

check_speech ann bob
check_speech bob ann
echo
echo "The speech arrived both ways. What each heard is in:"
ls -1 "$build"/demo-*-heard.wav
