# machine: workstation
# A second function whose header does not say so is found again as if it were alone.
$ D=0000:01:00.1; setpci -s $D HEADER_TYPE; echo 1 > $D/remove; echo 1 > /sys/bus/pci/rescan
00
$ basename $(readlink $D/iommu_group); ls $D/iommu_group/devices; cat $D/reset_method
13
0000:01:00.1
bus
$ echo 1 > $D/reset
echo: write error: Inappropriate ioctl for device
[1]
