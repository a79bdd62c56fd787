# machine: built-in sriov-server
# sriov_numvfs fails once, and succeeds on a retry.
$ P=/sys/kernel/debug/pcisim; D=0000:02:00.0
$ echo 'failed-write file=sriov_numvfs errno=ENOSPC times=1' > $P/devices/$D/faults
$ echo 4 > $D/sriov_numvfs
echo: write error: No space left on device
[1]
$ cat $D/sriov_numvfs $P/devices/$D/faults
0
$ echo 4 > $D/sriov_numvfs; ls -d $D/virtfn* | wc -l
4
