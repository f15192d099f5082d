#!/bin/bash
# Cached 4 KiB random reads over NBD: the blkcache plugin, nbdkit's memory plugin, and its split
# plugin behind its cache filter. The servers take turns, and each figure is the median of its turns.
#
# Usage: bench/nbd_bench.sh [PLUGIN [ROUNDS [SECONDS]]]
set -euo pipefail

plugin=${1:-build/lib/nbdkit-blkcache-plugin.so}
rounds=${2:-7}
seconds=${3:-1}
dir=$(mktemp -d)
servers=()
trap 'kill "${servers[@]}" 2>/dev/null || true; wait; rm -rf "$dir"' EXIT

# Left to the scheduler, a server runs at half or twice its speed by where its client happens to be.
cpus=$(awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status)
client_cpu=${cpus%%[-,]*}
server_cpu=${cpus##*[-,]}

uri() { echo "nbd+unix:///?socket=$dir/$1.socket"; }

serve() {
  local name=$1
  shift
  taskset -c "$server_cpu" \
    nbdkit --exit-with-parent -U "$dir/$name.socket" -P "$dir/$name.pid" "$@" &
  servers+=($!)
  until [[ -s $dir/$name.pid ]]; do
    kill -0 $! # fails, and ends the script, if the server has
    sleep 0.05
  done
}

# Field 8 of fio's terse output is reads a second.
measure() {
  taskset -c "$client_cpu" fio --name=reads --ioengine=nbd --uri="$(uri "$1")" --rw=randread \
    --bs=4k --iodepth="$2" --norandommap --time_based --runtime="$seconds" --output-format=terse |
    awk -F';' 'NF > 8 { print $8 }'
}

median() { sort -n "$dir/$1.reads" | awk '{ v[NR] = $1 } END { print v[int((NR + 1) / 2)] }'; }

head -c 128M /dev/urandom >"$dir/a.img"
head -c 128M /dev/urandom >"$dir/b.img"
serve memory memory 256M allocator=malloc
serve sparse memory 256M
serve blkcache "$plugin" "$dir/a.img" "$dir/b.img" cache=320M readonly=true
serve split -r --filter=cache split "$dir/a.img" "$dir/b.img" cache-on-read=true
names=(memory sparse blkcache split)
declare -A titles=([memory]="memory allocator=malloc" [sparse]="memory" [blkcache]="blkcache"
  [split]="split + cache filter")

# Fill the memory plugins, and warm both caches.
nbdcopy "$(uri blkcache)" "$(uri memory)"
nbdcopy "$(uri split)" "$(uri sparse)"
sync "$dir"/*.img

printf '%-6s %-24s %10s %15s\n' depth server reads/s 'of best memory'
for depth in 1 16; do
  rm -f "$dir"/*.reads
  for ((round = 0; round < rounds; ++round)); do
    for name in "${names[@]}"; do measure "$name" "$depth" >>"$dir/$name.reads"; done
  done
  best=$( (median memory && median sparse) | sort -n | tail -1)
  for name in "${names[@]}"; do
    reads=$(median "$name")
    printf '%-6s %-24s %10d %14d%%\n' "$depth" "${titles[$name]}" "$reads" $((100 * reads / best))
  done
done
