options=$(getopt -n "$tool" -o adlpn0F:k:b:Vh -l author,description,license,parameters,filename,null,field: \
  -l set-version:,basedir:,version,help -- "$@") || exit 1
eval "set -- $options"

wanted= separator='\n'
while [ "$1" != -- ]; do
  case $1 in
    -a | --author) wanted=author ;;
    -d | --description) wanted=description ;;
    -l | --license) wanted=license ;;
    -p | --parameters) wanted=parm ;;
    -n | --filename) wanted=filename ;;
    -F | --field) wanted=$2 && shift ;;
    -0 | --null) separator='\0' ;;
    -k | -b | --set-version | --basedir) shift ;;
    -V | --version) kmod_version ;;
    -h | --help) say "Usage: $tool [-adlpn0] [-F FIELD] NAME..." && exit ;;
  esac
  shift
done
shift
[ $# -gt 0 ] || die 'ERROR: missing module or filename.'

status=0
for name; do
  case $name in
    *.ko | *.ko.*) name_module "$name" && modules=$(look_up "$module") ;;
    *) modules=$(look_up "$name") ;;
  esac
  [ "$modules" ] || { complain "ERROR: Module $name not found." && status=1; }
  for each in $modules; do
    if [ "$wanted" ]; then field "$each" "$wanted"; else cat "$control/modules/$each"; fi | tr '\n' "$separator"
  done
done
exit $status
