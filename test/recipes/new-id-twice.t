# machine: built-in desktop
# A script that unbinds and then writes new_id works once. The second time, it leaves the device with no driver.
$ D=0000:06:00.0; R=/sys/bus/pci/drivers; modprobe vfio-pci
$ take() { echo $D > $D/driver/unbind; echo 8086 15f3 > $R/vfio-pci/new_id; }
$ take; basename $(readlink $D/driver)
vfio-pci
$ take
echo: write error: File exists
[1]
$ ls -d $D/driver
ls: cannot access '0000:06:00.0/driver': No such file or directory
[2]
# The ID is known already, so bind works. driver_override avoids the trap.
$ echo $D > $R/vfio-pci/bind; basename $(readlink $D/driver)
vfio-pci
