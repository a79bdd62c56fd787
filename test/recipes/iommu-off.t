# machine: built-in desktop
# cmdline: intel_iommu=off
# vfio-pci refuses a device that has no IOMMU group.
$ D=0000:06:00.0; R=/sys/bus/pci/drivers; modprobe vfio-pci
$ echo vfio-pci > $D/driver_override; echo $D > $D/driver/unbind; echo $D > $R/vfio-pci/bind
echo: write error: Invalid argument
[1]
# In no-IOMMU mode it binds, and makes a group for the device alone.
$ echo 1 > /sys/module/vfio/parameters/enable_unsafe_noiommu_mode; echo $D > $R/vfio-pci/bind
$ ls /dev/vfio; cat $D/iommu_group/name
noiommu-0
vfio
vfio-noiommu
$ echo $D > $D/driver/unbind; ls /dev/vfio; ls /sys/kernel/iommu_groups
vfio
