# Outlives pcisim for just long enough to kill whatever is left of the run.
#   guard.sh ROLE [ARGUMENT...]
# Its text is in $SCRIPT, where it does not clutter ps.
# Descriptor 3 is a socket that ends when pcisim does. 4 is the run's UTS namespace, by which its processes are known.

# The real procfs, which a run around this one may take out of sight as it ends.
cd -P /proc/self/.. || exit
[ ! self/fd/4 -ef self/ns/uts ] || exit

# Killed processes go at once, but for those that wait for a daemon. They are given about two seconds.
sweep() {
  passes=0
  while [ $((passes += 1)) -le 100 ]; do
    found=
    for process in [0-9]*; do
      if [ "$process/ns/uts" -ef self/fd/4 ]; then kill -KILL "$process" 2>/dev/null && found=1; fi
    done
    [ "$found" ] || return 0
    [ $passes -lt 3 ] || sleep 0.02
  done
}

process_group() {
  read -r stat <"$1/stat" && set -- ${stat##*) } && group=$3
} 2>/dev/null

# Stays in pcisim's process group, and passes on the signals that pcisim names on standard input. One that came here
# too was sent to the whole group, as by Ctrl-C, so a command that is in the group has had it.
relay() {
  command=$1
  shift
  for signal; do trap "interrupted=1 seen_$signal=1" "$signal"; done
  process_group self && own_group=$group
  # The guard is ready once both it and the backup have closed this.
  exec >/dev/null
  while interrupted=; read -r signal || [ "$interrupted" ]; do
    [ "$signal" ] || continue
    eval "seen=\$seen_$signal seen_$signal="
    [ "$seen" ] && process_group "$command" && [ "$group" = "$own_group" ] || kill -s "$signal" "$command" 2>/dev/null
  done
}

trap '' PIPE
case $1 in
  sweep) sweep ;;
  # In a session of its own, to survive the killing of the whole group.
  backup)
    exec >/dev/null
    read -r word <&3 || word=
    sweep
    [ "$word" = end ] || echo 'pcisim: its process died, so the run was ended' >&2
    ;;
  # relay LAUNCHER PID SIGNAL...
  relay)
    $2 /bin/sh -c 'eval "$SCRIPT"' pcisim-guard backup &
    shift 2
    relay "$@"
    wait $! || sweep
    ;;
esac
