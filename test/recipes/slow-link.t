# machine: built-in desktop
# A link comes back at 2.5 GT/s x1, at both of its ends.
$ P=/sys/kernel/debug/pcisim; D=0000:01:00.0; PORT=0000:00:01.0
$ link() { echo $(cat $1/current_link_speed) x$(cat $1/current_link_width); }
$ link $D
16.0 GT/s PCIe x16
$ echo 'link speed=2.5 width=1 times=1' > $P/devices/$D/faults; echo 1 > $PORT/reset_subordinate; link $D; link $PORT
2.5 GT/s PCIe x1
2.5 GT/s PCIe x1
$ lspci -vv -s $D | grep -o 'LnkSta:.*' | tr '\t' ' '
LnkSta: Speed 2.5GT/s (downgraded), Width x1 (downgraded)
# Retraining brings it back, once the fault is used up.
$ setpci -s $PORT CAP_EXP+10.w=20:20; link $D
16.0 GT/s PCIe x16
