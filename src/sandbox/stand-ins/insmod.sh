# A file is never read: its name says which simulated module to load.
options=$(getopt -n "$tool" -o psfVh -l version,help -- "$@") || exit 1
eval "set -- $options"
while [ "$1" != -- ]; do
  case $1 in
    -V | --version) kmod_version ;;
    -h | --help) say "Usage: $tool FILE [PARAMETER=VALUE...]" && exit ;;
  esac
  shift
done
shift
[ $# -gt 0 ] || die 'ERROR: missing filename.'
file=$1
shift

name_module "$file"
if [ ! -e "$file" ] && ! { is_known "$module" && [ "$(field "$module" filename)" = "$file" ]; }; then
  die "ERROR: could not load module $file: No such file or directory"
fi

refuse() { die "ERROR: could not insert module $file: $1"; }
is_known "$module" || refuse 'Invalid module format'
if is_loaded "$module" || is_builtin "$module"; then refuse 'File exists'; fi
for dependency in $(dependencies "$module"); do
  is_loaded "$dependency" || is_builtin "$dependency" || refuse 'Unknown symbol in module'
done
write_control load "$module${1:+ $*}" && exit
[ "$error" != 'Invalid argument' ] || error='Invalid parameters'
refuse "$error"
