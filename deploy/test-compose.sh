#!/usr/bin/env bash
# Usage: test-compose.sh CONTEXT, the folder that `make static` fills. `make test-compose` runs it.
# Everything that it makes, and removes, is named after a project of its own.
set -euo pipefail
context=${1:?name the folder with the static binary}
deploy=$(cd "$(dirname "$0")" && pwd)
project=catena-test-$$-$RANDOM
network=${project}_default
daemons=(master1 master2 master3 server1 server2 server3 server4)
step_timeout=180 # seconds, for each step
work=$(mktemp -d)
CERTS_GID=$(id -g)
export CERTS_GID CERTS=$work/certs IMAGE=$project HTTP_PORT= # any free port

tool=(docker compose)
docker compose version >/dev/null 2>&1 || tool=(docker-compose)
compose() { timeout $step_timeout "${tool[@]}" -p "$project" -f "$deploy/compose.yml" "$@"; }
engine() { timeout $step_timeout docker "$@"; }
step() { echo "== ${SECONDS}s: $*"; }
fail() { echo "FAIL: $*" >&2 && exit 1; }

clean_up() {
	local status=$?
	set +e
	[ $status = 0 ] || compose logs --no-color --tail 20 >&2
	engine ps -aq --filter "label=com.docker.compose.project=$project" | xargs -r docker rm -f >/dev/null
	compose down --volumes >/dev/null 2>&1 || status=1
	engine rmi "$IMAGE" >/dev/null
	rm -rf "$work"
	[ $status != 0 ] || echo PASS
	exit $status
}
trap clean_up EXIT
trap 'exit 1' INT TERM

catena() { compose run --rm -T --user "$(id -u)" -v "$work:/work" client "$@" --timeout "${limit:-30s}" </dev/null 2>"$work/stderr"; }
must() { catena "$@" || fail "catena $*: $(cat "$work/stderr")"; }
container() {
	engine ps -aq --filter "label=com.docker.compose.project=$project" --filter "label=com.docker.compose.service=$1"
}
address() { engine inspect -f '{{range .NetworkSettings.Networks}}{{.IPAddress}}{{end}}' "$(container "$1")"; }

# await PATTERN... waits until one status matches them all.
await() {
	local deadline=$((SECONDS + step_timeout)) status pattern
	while [ $SECONDS -lt $deadline ]; do
		status=$(catena status --json) || true
		for pattern; do
			[[ $status =~ $pattern ]] || { sleep 1 && continue 2; }
		done
		return
	done
	fail "no status matched $*; the last was: $status $(cat "$work/stderr")"
}
await_health() { limit=$((step_timeout - 10))s must status --wait --all-up >/dev/null; }

# write NAME stores a hundred more objects, and check compares all so far.
write() {
	mkdir -p "$work/in/$1"
	for i in $(seq 100); do head -c $((i * 100)) /dev/urandom >"$work/in/$1/$i"; done
	must import "/work/in/$1" --prefix "$1/"
}
check() {
	rm -rf "$work/out"
	must export /work/out
	diff -r "$work/in" "$work/out" || fail "the data differs"
}

# move DAEMON... kills them, and starts each at the address of the next. Docker gives out the lowest that is free.
move() {
	local name order
	declare -A was
	for name; do was[$name]=$(address "$name"); done
	mapfile -t order < <(for name; do echo "${was[$name]} $name"; done | sort -V | cut -d' ' -f2)
	engine kill $(for name; do container "$name"; done) >/dev/null
	for name; do engine wait "$(container "$name")" >/dev/null; done
	for name in "${order[@]:1}" "${order[0]}"; do
		engine start "$(container "$name")" >/dev/null
		echo "$name: ${was[$name]} -> $(address "$name")"
		[ "$(address "$name")" != "${was[$name]}" ] || fail "$name kept its address"
	done
}

step "start the cluster"
engine build -q -t "$IMAGE" -f "$deploy/Dockerfile" "$context"
"$deploy/certs.sh" "$context/catena" "$CERTS"
compose up -d
await_health
write first

step "try HTTPS, with a certificate and without"
web=(curl -sS --noproxy '*' -m 30 --cacert "$CERTS/ca/ca.crt" "https://$(compose port master1 7480)/v1/objects/first/1")
"${web[@]}" --cert "$CERTS/ca/read.pem" | cmp - "$work/in/first/1"
[ "$("${web[@]}" -o /dev/null -w '%{http_code}')" = 403 ] || fail "HTTPS served a caller with no certificate"

leader=$(must status --json | sed -E 's/.*"leader":"([^:]*).*/\1/')
step "cut off server2 and the leader, $leader"
for name in server2 "$leader"; do engine network disconnect "$network" "$(container "$name")"; done
await '"address":"server2:7400"[^}]*"state":"down"'
write cut
check

step "renew the certificates, and connect both again"
"$deploy/certs.sh" "$context/catena" "$CERTS"
for name in server2 "$leader"; do engine network connect --alias "$name" "$network" "$(container "$name")"; done
await_health

step "restart a master and a server at new addresses"
move master2 server3
write moved
await_health

step "restart everything at new addresses"
move "${daemons[@]}"
await_health
write last
check
must verify
[ "$(must masters list | grep -c ' up$')" = 3 ] || fail "a master is still down"
