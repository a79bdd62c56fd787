# machine: built-in desktop
# A GPU lists `bus`, since it was probed before its audio function was found. The two share the bus.
$ P=/sys/kernel/debug/pcisim; D=0000:01:00.0
$ cat $D/reset_method
flr bus
$ echo 'failed-reset method=flr errno=ENOTTY' > $P/devices/$D/faults
$ echo 1 > $D/reset
echo: write error: Inappropriate ioctl for device
[1]
$ cat $P/devices/$D/resets
flr ENOTTY 0ms
bus ENOTTY 0ms
# Reset the whole card from the port above it, or remove the sibling first.
$ echo 1 > 0000:00:01.0/reset_subordinate
$ echo 1 > 0000:01:00.1/remove; echo 1 > $D/reset; tail -1 $P/devices/$D/resets
bus ok 122ms
