# machine: workstation
# VFs outlast a driver that does not turn them off.
$ P=0000:04:00.0; V=0000:04:00.1; R=/sys/bus/pci/drivers
$ echo 0 > $P/sriov_drivers_autoprobe; echo 2 > $P/sriov_numvfs; ls $V | grep -vE '^(power|link|waiting)' | xargs; cat $V/reset_method $V/power_state
ari_enabled broken_parity_status class config consistent_dma_mask_bits current_link_speed current_link_width d3cold_allowed device dma_mask_bits driver_override enable iommu iommu_group irq local_cpulist local_cpus max_link_speed max_link_width modalias msi_bus numa_node physfn reset reset_method resource resource0 revision sriov_vf_msix_count subsystem subsystem_device subsystem_vendor uevent vendor
flr bus
unknown
$ echo $V > $R/nvme/bind
echo: write error: No such device
[1]
$ echo 2 > $V/sriov_vf_msix_count
echo: write error: Operation not supported
[1]
$ echo $P > $P/driver/unbind; ls -d 0000:04:* | xargs; dmesg | grep -o 'driver left.*'
0000:04:00.0 0000:04:00.1 0000:04:00.2
driver left SR-IOV enabled after remove
$ echo 0 > $P/sriov_numvfs
echo: write error: No such file or directory
[1]
$ modprobe vfio-pci enable_sriov=1; echo vfio-pci > $P/driver_override; echo $P > $R/vfio-pci/bind
echo: write error: Device or resource busy
[1]
$ echo > $P/driver_override; echo $P > $R/nvme/bind; echo 0 > $P/sriov_numvfs; ls -d 0000:04:*
0000:04:00.0
$ echo $P > $P/driver/unbind; echo vfio-pci > $P/driver_override; echo $P > $R/vfio-pci/bind; echo 3 > $P/sriov_numvfs; ls -d 0000:04:* | xargs; cat $P/power_state
0000:04:00.0 0000:04:00.1 0000:04:00.2 0000:04:00.3
D0
$ echo $P > $P/driver/unbind; ls -d 0000:04:*
0000:04:00.0
