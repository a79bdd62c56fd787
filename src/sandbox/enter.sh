# Runs in the new namespaces, and ends by becoming the command.
#   enter.sh STAGE TREE DIRECTORY COMMAND...
# Standard error is a socket to pcisim, which sends the names of mount tables and gets back `status N` after each step.
# pcisim fills in @FUSE@ and @STDERR@, the descriptors of /dev/fuse and of the command's standard error.

# util-linux 2.39 has a second way to mount, with other quirks. This keeps every version to the first.
pcisim_mount() { LIBMOUNT_FORCE_MOUNT2=always mount --no-mtab --internal-only --no-canonicalize "$@"; }

# mount -a skips what seems mounted already, so each run's sources have names of their own.
pcisim_mount -t tmpfs -o mode=755,nosuid "pcisim-$$" "$1" &&
  if [ "$2" ]; then
    pcisim_mount -o rbind,X-mount.mkdir "$2" "$1/tree"
  else
    pcisim_mount -t fuse.pcisim "pcisim-$$" "$1/tree" \
      -o fd=@FUSE@,rootmode=40000,user_id=0,group_id=0,allow_other,nosuid,nodev,noexec,X-mount.mkdir
  fi
pcisim_status=$?
# Were it open here, the death of the daemon would not end the connection, and callers would hang.
exec @FUSE@<&-

while echo "status $pcisim_status" >&2 && read -r pcisim_table <&2 || exit 125; [ "$pcisim_table" ]; do
  pcisim_mount -a -T "$pcisim_table" @STDERR@>&-
  pcisim_status=$?
done
exec 2>&@STDERR@ @STDERR@>&-

if [ ! -d /sys/kernel/debug/pcisim ]; then
  echo 'pcisim: the simulated /sys does not answer' >&2
  exit 125
fi

# The directory that we started in may be one of the host's that is now covered.
pcisim_previous=${OLDPWD-}
if ! cd "$3" 2>/dev/null; then
  echo 'pcisim: the working directory cannot be reached in the namespace; starting in /' >&2
  cd /
fi
if [ "$pcisim_previous" ]; then OLDPWD=$pcisim_previous; else unset OLDPWD; fi

shift 3
if ! command -v -- "$1" >/dev/null; then
  printf 'pcisim: %s: command not found\n' "$1" >&2
  exit 127
fi
if [ "${1#*/}" != "$1" ] && { [ -d "$1" ] || [ ! -x "$1" ]; }; then
  printf 'pcisim: %s: not an executable file\n' "$1" >&2
  exit 126
fi
exec "$@"
