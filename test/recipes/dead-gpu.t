# machine: built-in desktop
# A GPU is dead after a reset.
$ P=/sys/kernel/debug/pcisim; D=0000:01:00.0
$ echo 'fatal-reset method=flr' > $P/devices/$D/faults; echo 1 > $D/reset
echo: write error: Inappropriate ioctl for device
[1]
$ od -An -tx4 -N16 $D/config; cat $D/vendor
 ffffffff ffffffff ffffffff ffffffff
0x10de
$ lspci -v -s $D | grep -o 'Unknown header type.*'
Unknown header type 7f
# No reset helps, and remove and rescan lose it.
$ echo 1 > 0000:00:01.0/reset_subordinate
echo: write error: Inappropriate ioctl for device
[1]
$ echo 1 > $D/remove; echo 1 > /sys/bus/pci/rescan; ls -d $D
ls: cannot access '0000:01:00.0': No such file or directory
[2]
$ echo 1 > $P/reboot; setpci -s $D VENDOR_ID
10de
