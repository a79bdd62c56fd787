# machine: built-in desktop
# unbind hangs while the device is in use, and finishes when it is let go.
$ P=/sys/kernel/debug/pcisim; D=0000:06:00.0; echo busy > $P/devices/$D/faults
$ echo $D > $D/driver/unbind & writer=$!
$ until dmesg | grep -q 'device is in use'; do sleep 0.05; done; kill -0 $writer && echo blocked
blocked
$ cat $D/vendor; echo 1 > 0000:05:00.0/reset
0x8086
$ echo > $P/devices/$D/faults; wait $writer; ls -d $D/driver
ls: cannot access '0000:06:00.0/driver': No such file or directory
[2]
