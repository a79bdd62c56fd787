#!/bin/bash
# Gives a NIC a number of virtual functions, on their own driver or on another one.
# This is a script for a real host. It knows nothing of pcisim.
#
#   sriov-setup.sh 0000:01:00.0 4 [vfio-pci]
set -euo pipefail

die() { echo "error: $*" >&2; exit 1; }
put() { echo "$1" | sudo tee "$2" >/dev/null; }

[[ $# -ge 2 && $2 =~ ^[0-9]+$ ]] || die "usage: ${0##*/} ADDRESS COUNT [DRIVER]"
pf=/sys/bus/pci/devices/$1 count=$2 driver=${3:-}

[ -e "$pf/sriov_totalvfs" ] || die "$1 does not support SR-IOV"
total=$(<"$pf/sriov_totalvfs")
((count <= total)) || die "$1 has at most $total VFs"

if [ -n "$driver" ]; then sudo modprobe "$driver"; fi

# The count can only change from zero. With another driver in mind, keep the usual one off the new VFs.
[ "$(<"$pf/sriov_numvfs")" = 0 ] || put 0 "$pf/sriov_numvfs"
put "$([ -n "$driver" ] && echo 0 || echo 1)" "$pf/sriov_drivers_autoprobe"

# Some firmware needs a moment to free its resources.
for attempt in 1 2 3; do
  put "$count" "$pf/sriov_numvfs" && break
  ((attempt < 3)) || die "cannot enable $count VFs on $1"
  sleep "${RETRY_DELAY:-1}"
done

for ((index = 0; index < count; index++)); do
  vf=$(basename "$(readlink "$pf/virtfn$index")")
  if [ -n "$driver" ]; then
    put "$driver" "$pf/virtfn$index/driver_override"
    put "$vf" /sys/bus/pci/drivers_probe
  fi
  [ -e "$pf/virtfn$index/driver" ] || die "no driver took $vf"
  echo "vf $index: $vf $(basename "$(readlink "$pf/virtfn$index/driver")")"
done
