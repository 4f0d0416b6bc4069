#!/bin/sh
# Starts a server in a scratch folder, and has one user speak to another. Usage: demo.sh BUILD_FOLDER
set -eu

build=$(cd "${1:-build}" && pwd)
recording=$build/demo-recording.wav
words="Engine one to control. We have arrived at the scene."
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
		--password-file "$name.password" --script "$name.script" "$@" >"$name.log" 2>&1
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

rm -f "$recording"
cd "$scratch"
espeak-ng -w ann.wav "$words"
start_server
add_user ann
add_user bob
echo "The server is running on $address, with two users: Ann and Bob."

printf '%s\n' "wait connected" "wait ended" >bob.script
(client bob --record "$recording") &
bob=$!
await bob.log "Logged on" $bob || fail "Bob could not log on"

echo "Ann calls Bob and says: \"$words\""
printf '%s\n' "call bob" "send ann.wav" "hangup" >ann.script
(client ann) || fail "Ann's call did not go through"
wait $bob || fail "Bob's side of the call did not go through"
bob=
sed 's/^/  Ann: /' ann.log
sed 's/^/  Bob: /' bob.log

alike=$(likeness ann.wav "$recording")
[ "$alike" -ge 80 ] || fail "what Bob heard is only $alike% like what Ann said"
echo "The speech arrived: its loudness over time is $alike% like the original's."
echo "What Bob heard is in $recording"
