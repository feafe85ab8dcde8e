#!/usr/bin/env bash
# Start a Dask scheduler here, and workers on each HOST, all over TLS. Ctrl-C stops them.
#
#   start.sh CERTIFICATES [HOST...]
#
# With no HOST, the workers run here and everything listens on loopback. For other machines, set
# LISTEN to this machine's address on their private network. They need ssh without a password, and
# the same paths to the certificates and to dask.
#
# Settings, from the environment: LISTEN (127.0.0.1), PORT (8786), WORKERS (on each machine; by
# default one for each core, as long as each gets 1.5 GB and 2 GB are left over).
set -euo pipefail
keys=$(cd "${1:?usage: start.sh CERTIFICATES [HOST...]}" && pwd)
shift
listen=${LISTEN:-127.0.0.1}
address="tls://$listen:${PORT:-8786}"
if [ $# -gt 0 ] && [ "$listen" = 127.0.0.1 ]; then
  echo "Other machines cannot reach 127.0.0.1. Set LISTEN to this machine's private address." >&2
  exit 2
fi

dask=$(command -v dask)
common=(--tls-ca-file "$keys/ca.pem" --tls-cert "$keys/dask.pem" --tls-key "$keys/dask.key"
  --protocol tls --no-dashboard --dashboard-address 127.0.0.1:0)

# Runs on each machine: start_workers COUNT COMMAND... An empty COUNT is chosen there.
start_workers() {
  local count=$1
  shift
  if [ -z "$count" ]; then
    local memory=$(($(getconf _PHYS_PAGES) * $(getconf PAGE_SIZE)))
    count=$(((memory - 2000000000) / 1500000000))
    if [ "$count" -gt "$(nproc)" ]; then count=$(nproc); fi
    if [ "$count" -lt 1 ]; then count=1; fi
  fi
  # Each gets an equal fraction of the memory. Dask would give it one core's, however few they are.
  exec "$@" --nworkers "$count" --memory-limit "$((1000000 / count))e-6"
}

if [[ ! ${WORKERS:-1} =~ ^[1-9][0-9]*$ ]]; then
  echo "WORKERS is '$WORKERS'. Set it to a number of workers, or leave it out." >&2
  exit 2
fi
# Workers keep freed memory for reuse. A DASK_ variable cannot say so: Dask lowers its name's case.
worker=(start_workers "${WORKERS:-}"
  env MALLOC_TRIM_THRESHOLD_=268435456 MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_ARENA_MAX=1
  "$dask" worker "$address" "${common[@]}" --nthreads 1 --death-timeout 60)

trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
trap exit INT TERM
"$dask" scheduler --host "$listen" --port "${PORT:-8786}" "${common[@]}" &
scheduler=$!
if [ $# -eq 0 ]; then
  "${worker[@]}" --host "$listen" &
fi
for host in "$@"; do
  remote="$(declare -f start_workers); $(printf '%q ' "${worker[@]}" --host "$host")"
  ssh -tt -- "$host" "$remote" </dev/null &
done
echo "hydrodask run JOB.toml --scheduler $address --tls-ca $keys/ca.pem --tls-cert $keys/dask.pem --tls-key $keys/dask.key"
wait "$scheduler"
