# The caller is root already, so this only runs the command. The environment is kept, as with -E.
options=$(getopt -n "$tool" -o +AbBEeHiKklnPSsvVhC:D:g:p:T:u: -l askpass,background,bell,preserve-env::,set-home \
  -l login,remove-timestamp,reset-timestamp,list,non-interactive,preserve-groups,stdin,shell,validate,version,help \
  -l close-from:,chdir:,group:,prompt:,command-timeout:,user: -- "$@") || exit 1
eval "set -- $options"

usage="usage: $tool [-bEHiknSsv] [-D DIRECTORY] [-g GROUP] [-u USER] [NAME=VALUE...] COMMAND..."
user=root group= shell= background= needs_command=1
while [ "$1" != -- ]; do
  case $1 in
    -u | --user) user=${2#\#} && shift ;;
    -g | --group) group=${2#\#} && shift ;;
    -D | --chdir) cd -- "$2" || exit 1; shift ;;
    -i | -s | --login | --shell) shell=${SHELL:-/bin/sh} ;;
    -b | --background) background=1 ;;
    -k | -K | -v | --reset-timestamp | --remove-timestamp | --validate) needs_command= ;;
    -l | --list) say '    (ALL : ALL) NOPASSWD: ALL' && exit ;;
    -e) die '-e is not supported under pcisim run' ;;
    -V | --version) say 'Sudo from pcisim' && exit ;;
    -h | --help) say "$usage" && exit ;;
    -C | -p | -T | --preserve-env | --close-from | --prompt | --command-timeout) shift ;;
  esac
  shift
done
shift

while :; do
  case $1 in
    [A-Za-z_]*=*) export "$1" && shift ;;
    *) break ;;
  esac
done

if [ "$shell" ]; then
  if [ $# -gt 0 ]; then set -- "$shell" -c '"$@"' "$shell" "$@"; else set -- "$shell"; fi
elif [ $# = 0 ]; then
  [ "$needs_command" ] || exit 0
  say "$usage" >&2
  exit 1
fi
command -v -- "$1" >/dev/null || die "$1: command not found"

export SUDO_COMMAND="$*" SUDO_USER="${SUDO_USER:-${USER:-root}}" SUDO_UID="${SUDO_UID:-0}" SUDO_GID="${SUDO_GID:-0}"
if [ "$user$group" != root ]; then
  uid=$(id -u -- "$user" 2>/dev/null) || die "unknown user $user"
  [ "$uid$group" = 0 ] || set -- setpriv --reuid "$uid" --regid "${group:-$(id -g -- "$user")}" --init-groups -- "$@"
fi
export USER="$user" LOGNAME="$user"
[ "$background" ] || exec "$@"
"$@" &
