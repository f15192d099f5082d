#!/bin/bash
# The blkcache filter against nbdkit's own, over a 512 MiB image that takes 2 ms a read, with 64 MiB
# of cache. The servers take turns, each figure is the median of its turns, and the ratio is to
# the best alternative, which may be no cache at all.
#
# Usage: bench/filter_bench.sh [FILTER [ROUNDS [SECONDS]]]
set -euo pipefail

filter=${1:-build/lib/nbdkit-blkcache-filter.so}
rounds=${2:-5}
seconds=${3:-2}
dir=$(mktemp -d)
export TMPDIR=$dir # for the cache filter's file
declare -A servers=()
trap 'stop_all; rm -rf "$dir"' EXIT

# Left to the scheduler, a server runs at half or twice its speed by where its client happens to be.
cpus=$(awk '/^Cpus_allowed_list/ { print $2 }' /proc/self/status)
client_cpu=${cpus%%[-,]*}
server_cpu=${cpus##*[-,]}

slow=(--filter=delay file "$dir/disk.img" rdelay=2ms)
cache=(--filter=cache "${slow[@]}" cache-on-read=true)

uri() { echo "nbd+unix:///?socket=$dir/$1.socket"; }

# Each server is named for what the table calls it.
serve() {
  local words
  case $1 in
    blkcache) words=(--filter="$filter" "${slow[@]}" blkcache-size=64M) ;;
    no-cache) words=("${slow[@]}") ;;
    cache-4K) words=("${cache[@]}" cache-min-block-size=4K cache-max-size=64M) ;;
    cache-4K-unlimited) words=("${cache[@]}" cache-min-block-size=4K) ;;
    readahead-cache-4K) words=(--filter=readahead "${cache[@]}" cache-min-block-size=4K) ;;
    readahead-cache-64K) words=(--filter=readahead "${cache[@]}") ;;
    memory) words=(memory 512M) ;;
    memory-malloc) words=(memory 512M allocator=malloc) ;;
  esac
  taskset -c "$server_cpu" nbdkit --exit-with-parent --log=null \
    -U "$dir/$1.socket" -P "$dir/$1.pid" "${words[@]}" &
  servers[$1]=$!
  until [[ -s $dir/$1.pid ]]; do
    kill -0 $! # fails, and ends the script, if the server has
    sleep 0.02
  done
}

# They hold nothing of value, and nbdkit can crash if it is asked to stop while reading ahead.
stop_all() {
  ((${#servers[@]})) || return 0
  {
    kill -KILL "${servers[@]}"
    wait "${servers[@]}"
  } 2>/dev/null || true
  servers=()
  rm -f "$dir"/*.socket "$dir"/*.pid
}

# measure SERVER FIO_OPTION...  Field 8 of fio's terse output is reads a second.
measure() {
  taskset -c "$client_cpu" fio --name=reads --ioengine=nbd --uri="$(uri "$1")" --norandommap \
    --runtime="$seconds" --output-format=terse "${@:2}" | awk -F';' 'NF > 8 { print $8 }'
}

# Every turn starts a server, so that each has had as long to warm up as the others.
zipf_turn() {
  serve "$1"
  measure "$1" --rw=randread --bs=4k --iodepth=16 --random_distribution=zipf:1.1 --time_based \
    --ramp_time=1
}

# It ends early rather than read anything twice.
sequential_turn() {
  serve "$1"
  measure "$1" --rw=read --bs=16k --iodepth=1
}

hits_turn() {
  serve "$1"
  if [[ $1 == memory* ]]; then
    head -c 48M "$dir/disk.img" | nbdcopy - "$(uri "$1")"
  else
    measure "$1" --rw=read --bs=1m --size=48m --runtime=60 >/dev/null
  fi
  measure "$1" --rw=randread --bs=4k --iodepth=16 --size=48m --time_based
}

median() { sort -n "$dir/$1.reads" | awk '{ v[NR] = $1 } END { print v[int((NR + 1) / 2)] }'; }

# compare TITLE TURN ALTERNATIVE...
compare() {
  local title=$1 turn=$2 name round reads best=0 best_name
  shift 2
  rm -f "$dir"/*.reads
  for ((round = 0; round < rounds; ++round)); do
    for name in blkcache "$@"; do
      "$turn" "$name" >>"$dir/$name.reads"
      stop_all
    done
  done

  echo "$title"
  for name in blkcache "$@"; do
    reads=$(median "$name")
    printf '  %-22s %8d reads/s\n' "$name" "$reads"
    if [[ $name != blkcache ]] && ((reads > best)); then best=$reads best_name=$name; fi
  done
  awk -v ours="$(median blkcache)" -v best="$best" -v name="$best_name" \
    'BEGIN { printf "  %.2f times the best alternative, %s\n", ours / best, name }'
}

head -c 512M /dev/urandom >"$dir/disk.img"
sync "$dir/disk.img"
compare "Zipf 1.1, 4 KiB, depth 16" zipf_turn cache-4K cache-4K-unlimited no-cache
compare "Sequential, 16 KiB, depth 1" sequential_turn \
  readahead-cache-4K readahead-cache-64K no-cache
compare "All hits, 4 KiB, depth 16" hits_turn memory memory-malloc
