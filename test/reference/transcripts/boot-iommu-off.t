# machine: workstation
# cmdline: intel_iommu=off
$ ls /sys/kernel/iommu_groups /sys/class/iommu; ls */iommu_group
/sys/class/iommu:

/sys/kernel/iommu_groups:
ls: cannot access '*/iommu_group': No such file or directory
[2]
$ modprobe vfio-pci; D=0000:08:02.0; echo vfio-pci > $D/driver_override; echo $D > /sys/bus/pci/drivers/vfio-pci/bind
echo: write error: Invalid argument
[1]
$ dmesg | grep -o 'vfio-pci 0000.*failed.*'
vfio-pci 0000:08:02.0: probe with driver vfio-pci failed with error -22
