options=$(getopt -n "$tool" -o arRqnvfibsDcVhC:d:S: -l all,remove,remove-holders,remove-dependencies,resolve-alias \
  -l quiet,dry-run,show,verbose,first-time,force,force-modversion,force-vermagic,ignore-install,ignore-remove \
  -l use-blacklist,syslog,show-depends,showconfig,show-config,version,help,config:,dirname:,set-version: \
  -l allow-unsupported-modules -- "$@") || exit 1
eval "set -- $options"

action=insert all= quiet= dry_run= verbose= first_time= with_holders=
while [ "$1" != -- ]; do
  case $1 in
    -a | --all) all=1 ;;
    -r | --remove) action=remove ;;
    --remove-holders | --remove-dependencies) with_holders=1 ;;
    -R | --resolve-alias) action=say ;;
    -D | --show-depends) action=show_depends ;;
    -q | --quiet) quiet=1 ;;
    -n | --dry-run | --show) dry_run=1 ;;
    -v | --verbose) verbose=1 ;;
    --first-time) first_time=1 ;;
    -c | --showconfig | --show-config) exec cat "$control/modules.alias" ;;
    -V | --version) kmod_version ;;
    -h | --help) say "Usage: $tool [-nqv] [--first-time] NAME [PARAMETER=VALUE...] | {-a|-r|-R|-D} NAME..." && exit ;;
    -C | -d | -S | --config | --dirname | --set-version) shift ;;
  esac
  shift
done
shift
[ $# -gt 0 ] || die 'ERROR: missing parameters. See -h.'

# Without -a, the first module that is missing or in use ends the run.
refuse() {
  if [ "$all" ]; then severity=WARNING; else severity=FATAL; fi
  [ "$quiet" ] || complain "$severity: $1"
  [ "$all" ] || exit 1
  return 1
}

could_not() {
  [ "$quiet" ] || complain "ERROR: could not $1 '$2': $3"
  return 1
}

needed_by() {
  for dependency in $(dependencies "$1"); do
    (needed_by "$dependency")
    say "$dependency"
  done
}

# Prints an insmod line for a module and for each that it needs, but for those that the test in $2 passes.
show_insertions() {
  shown=' '
  for needed in $(needed_by "$1"); do
    case $shown in *" $needed "*) continue ;; esac
    shown="$shown$needed "
    "$2" "$needed" || say "insmod $(field "$needed" filename) "
  done
  say "insmod $(field "$1" filename) $parameters"
}

show_depends() {
  if is_builtin "$1"; then say "builtin $1"; else show_insertions "$1" false; fi
}

insert() {
  if is_loaded "$1" || is_builtin "$1"; then
    [ ! "$first_time" ] || could_not insert "$1" 'Module already in kernel'
    return
  fi
  [ ! "$verbose" ] || show_insertions "$1" is_loaded
  [ "$dry_run" ] || write_control load "$1${parameters:+ $parameters}" || could_not insert "$1" "$error"
}

# The modules that it needed go too, once nothing else uses them.
unload() {
  [ ! "$verbose" ] || say "rmmod $1"
  [ ! "$dry_run" ] || return 0
  write_control unload "$1" || could_not remove "$1" "$error" || return
  for dependency in $(dependencies "$1"); do
    if is_loaded "$dependency" && [ "$use_count" = 0 ]; then (unload "$dependency"); fi
  done
  return 0
}

remove() {
  if is_builtin "$1"; then
    refuse "Module $1 is builtin."
  elif ! is_loaded "$1"; then
    [ ! "$first_time" ] || refuse "Module $1 is not in kernel."
  elif [ "$use_count" = 0 ]; then
    unload "$1"
  elif [ "$with_holders" ] && [ "$holders" != - ]; then
    (remove "${holders%%,*}") && { [ "$dry_run" ] || ! is_loaded "$1" || remove "$1"; }
  else
    refuse "Module $1 is in use."
  fi
}

parameters=
if [ "$action" != remove ] && [ ! "$all" ]; then
  name=$1
  shift
  parameters=$*
  set -- "$name"
fi

status=0
for name; do
  modules=$(look_up "$name")
  if [ ! "$modules" ]; then
    where=" in directory /lib/modules/$(uname -r)"
    [ "$action" != remove ] || where=.
    refuse "Module $name not found$where" || status=1
  fi
  for each in $modules; do "$action" "$each" || status=1; done
done
exit $status
