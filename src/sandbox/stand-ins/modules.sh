# What the stand-ins for kmod's tools share. Names have `_` for `-`, as in the kernel.

kmod_version() { say 'kmod version 30'; exit; }

# Sets `module` from a name, or from the path of a module's file.
name_module() {
  module=${1##*/}
  module=${module%%.ko*}
  while :; do
    case $module in
      *-*) module=${module%%-*}_${module#*-} ;;
      *) return 0 ;;
    esac
  done
}

# Prints the values of one field of a module's modinfo.
field() {
  while read -r field_name field_value; do
    [ "$field_name" != "$2:" ] || say "$field_value"
  done <"$control/modules/$1"
}

is_known() { [ -f "$control/modules/$1" ]; }
is_builtin() { is_known "$1" && [ "$(field "$1" filename)" = '(builtin)' ]; }

# Also sets `use_count`, and `holders` to the modules that use it.
is_loaded() {
  while read -r loaded_name _ use_count holders _; do
    [ "$loaded_name" != "$1" ] || return 0
  done <"$control/proc/modules"
  return 1
}

dependencies() (
  listed=$(field "$1" depends)
  IFS=,
  for dependency in $listed; do name_module "$dependency" && say "$module"; done
)

# Prints the modules that a name or an alias stands for.
look_up() (
  case $1 in */* | '') return ;; esac
  name_module "$1"
  if is_known "$module"; then say "$module" && return; fi
  found=' '
  while read -r keyword pattern target; do
    [ "$keyword" = alias ] || continue
    case $found in *" $target "*) continue ;; esac
    case $1 in $pattern) found="$found$target " && say "$target" ;; esac
  done <"$control/modules.alias"
)
