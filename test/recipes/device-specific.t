# machine: built-in desktop
# `device_specific` is refused until a module supplies it for the device's IDs.
$ P=/sys/kernel/debug/pcisim; D=0000:01:00.0
$ echo device_specific > $D/reset_method
echo: write error: Invalid argument
[1]
$ modprobe vendor-reset; echo device_specific > $D/reset_method
echo: write error: Invalid argument
[1]
$ rmmod vendor-reset; modprobe vendor-reset ids=10de:2204; cat $D/reset_method
flr bus
$ echo device_specific > $D/reset_method; echo 1 > $D/reset; cat $P/devices/$D/resets
device_specific ok 100ms
$ rmmod vendor-reset; echo 1 > $D/reset
echo: write error: Inappropriate ioctl for device
[1]
