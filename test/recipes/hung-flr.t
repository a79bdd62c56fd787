# machine: built-in desktop
# A USB controller advertises FLR and never returns from it. The bus reset that follows saves it.
$ P=/sys/kernel/debug/pcisim; D=0000:05:00.0; before=$(setpci -s $D COMMAND BASE_ADDRESS_0)
$ echo 'hung-reset method=flr' > $P/devices/$D/faults; cat $D/reset_method
flr bus
$ echo 1 > $D/reset; cat $P/devices/$D/resets
flr ENOTTY 65635ms
bus ok 122ms
$ dmesg | grep -o 'not ready.*'
not ready 1023ms after FLR; waiting
not ready 2047ms after FLR; waiting
not ready 4095ms after FLR; waiting
not ready 8191ms after FLR; waiting
not ready 16383ms after FLR; waiting
not ready 32767ms after FLR; waiting
not ready 65535ms after FLR; giving up
$ [ "$(setpci -s $D COMMAND BASE_ADDRESS_0)" = "$before" ] && echo restored
restored
# With `flr` alone the write fails, and the device stays away until another kind of reset reaches it.
$ echo flr > $D/reset_method; echo 1 > $D/reset
echo: write error: Inappropriate ioctl for device
[1]
$ setpci -s $D VENDOR_ID
ffff
$ echo bus > $D/reset_method; echo 1 > $D/reset; [ "$(setpci -s $D COMMAND BASE_ADDRESS_0)" = "$before" ] && echo restored
restored
