# machine: workstation
# modules: vfio-pci pci-stub
# cmdline: vfio-pci.ids=8086:10d3,1234:1111,junk pci-stub.ids=1234:11e8,1af4:1041
# A built-in driver has the first choice; modules come after the ones that were given IDs.
$ for d in */driver; do echo ${d%/*} $(basename $(readlink $d)); done | grep -v pcieport
0000:01:00.0 vfio-pci
0000:04:00.0 nvme
0000:05:00.0 vfio-pci
0000:06:00.0 virtio-pci
0000:08:01.0 e1000
0000:08:02.0 pci-stub
0000:09:01.0 pci-stub
0000:09:02.0 pci-stub
$ D=0000:05:00.0; cat $D/enable $D/power_state; setpci -s $D COMMAND CAP_MSIX+2.w; ls /dev/vfio | grep -v devices | xargs
0
D3hot
0103
0004
10 7 vfio
$ rmmod vfio-pci; echo $D > /sys/bus/pci/drivers_probe; basename $(readlink $D/driver)
e1000e
$ modprobe vfio-pci; ls /sys/bus/pci/drivers/vfio-pci | grep ^0000
0000:01:00.0
