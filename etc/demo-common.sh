# What the demos share. They source it with the build folder as their first argument.
# shellcheck shell=sh

build=$(cd "${1:-build}" && pwd)
scratch=$(mktemp -d)
started=
cd "$scratch" || exit

clean_up() {
	for pid in $started; do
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

# Usage: start_server NAME HOST [LINE]... Sets `address` and `server`.
start_server() {
	name=$1 host=$2
	shift 2
	for _ in 1 2 3 4 5; do
		address=udp:$host:$(shuf -i 10000-19999 -n 1)
		printf '%s\n' "domain example.org" "listen $address" "profiles_db $name-profiles.db" \
			"state_db $name-state.db" "control_socket $name.sock" "module warnings" \
			"module registrar" "module group-call" "$@" >"$name.conf"
		"$build/mcpttd" -c "$name.conf" 2>"$name.log" &
		server=$!
		started="$server $started"
		await "$name.log" started $server && return
	done
	fail "the server did not start"
}

# Usage: start_site NAME HOST. The same for a site as mcpttctl init makes it. Sets `url` and `server`.
start_site() {
	for _ in 1 2 3 4 5; do
		rm -f "$1.conf"
		"$build/mcpttctl" -c "$1.conf" init example.org "$2:$(shuf -i 10000-19999 -n 1)" >/dev/null
		# The status page's port may be another server's.
		sed -i '/^module *metrics/d' "$1.conf"
		"$build/mcpttd" -c "$1.conf" 2>"$1.log" &
		server=$!
		started="$server $started"
		# shellcheck disable=SC2034
		url=$(sed -n 's|^http_listen *https:|https://|p' "$1.conf")/xcap-root
		await "$1.log" started $server && return
	done
	fail "the server did not start"
}

# Usage: add_user SERVER USER [DATABASE]
add_user() {
	sqlite3 "${3:-$1-profiles.db}" "INSERT INTO user (id) VALUES ('sip:$2@example.org')"
	od -An -N12 -tx1 /dev/urandom | tr -d ' ' >"$2.password"
	"$build/mcpttctl" -c "$1.conf" passwd "$2" <"$2.password" >/dev/null
}

# Usage: start_client USER WHERE RECORDING [OPTION]... WHERE is a hop, or the URL of a site. It follows
# USER.script, and sets `client`.
start_client() {
	name=$1 at=$2 recording=$3
	shift 3
	case $at in
	https:*) set -- --start "$at" --tls-ca site-ca.crt "$@" ;;
	*) set -- --server "$at" "$@" ;;
	esac
	timeout 60 "$build/mcptt-client" --user "sip:$name@example.org" \
		--password-file "$name.password" --json \
		--record "$build/$recording.wav" "$@" <"$name.script" >"$name.log" 2>&1 &
	client=$!
	started="$client $started"
}

# Usage: show_events PATTERN USER... Prints the events whose names match, in the order of their times.
show_events() {
	pattern=$1
	shift
	for name; do
		grep -E "\"event\":\"($pattern)\"" "$name.log" |
			sed -E "s/.*\"time_ms\":([0-9]+).*\"text\":\"(.*)\"}/\1   $name: \2/"
	done | sort -s -n -k1,1 | cut -d' ' -f2-
}

# The loudness of each 20 ms of a mono WAV file, one to a line.
loudness() {
	rate=$(od -An -j24 -N4 -tu4 "$1")
	od -An -v -j44 -td2 -w$((rate / 25)) "$1" |
		awk '{ sum = 0; for (i = 1; i <= NF; i++) sum += $i * $i; print sqrt(sum / NF) }'
}

# How alike two files rise and fall, as a percentage, with the second's last `$3` frames if that is
# given. What the second lacks counts as silence.
likeness() {
	loudness "$1" >first.txt
	loudness "$2" | tail -n "${3:-+1}" >second.txt
	paste first.txt second.txt | awk -F '\t' '
		{ n++; a += $1; b += $2; aa += $1 * $1; bb += $2 * $2; ab += $1 * $2 }
		END {
			spread = (n * aa - a * a) * (n * bb - b * b)
			printf "%d\n", (spread > 0 ? 100 * (n * ab - a * b) / sqrt(spread) : 0)
		}'
}

# Usage: check_speech SPEAKER LISTENER RECORDING [FRAMES]
check_speech() {
	alike=$(likeness "$1.wav" "$build/$3.wav" "${4:-}")
	[ "$alike" -ge 85 ] || fail "what $2 heard is only $alike% like what $1 said"
}

# How many frames a user's last `send` has spoken.
frames_sent() {
	sed -nE 's/.*"event":"sent".*"frames":([0-9]+).*/\1/p' "$1.log" | tail -n 1
}
