# machine: built-in sriov-server
# A VF's Vendor ID is always all ones, so the wait after its reset asks the Command register.
$ P=/sys/kernel/debug/pcisim; echo 1 > 0000:02:00.0/sriov_numvfs; V=$(basename $(readlink 0000:02:00.0/virtfn0))
$ od -An -tx4 -N4 $V/config
 ffffffff
$ echo 1 > $V/reset
# It does wait for a VF that is really not ready.
$ echo 'slow-reset method=flr ms=300' > $P/devices/$V/faults; echo 1 > $V/reset; cat $P/devices/$V/resets
flr ok 100ms
flr ok 355ms
$ setpci -s $V COMMAND
0004
