# machine: workstation
# What unbinding leaves behind, and how vfio-pci lets an idle device sleep.
$ R=/sys/bus/pci/drivers
$ state() { echo $(cd $1; cat enable power_state power/control power/runtime_status dma_mask_bits) $(setpci -s $1 COMMAND CAP_PM+4.w 2>/dev/null) $(ls $1/msi_irqs 2>/dev/null); }
$ for d in 0000:04:00.0 0000:05:00.0 0000:06:00.0 0000:08:01.0; do state $d; echo $d > $d/driver/unbind; state $d; done
1 D0 on active 64 0507 0008 32 33
0 D0 on active 64 0103 0008
1 D0 on active 64 0507 0000 34 35 36
0 D0 on active 64 0103 0000
1 D0 on active 64 0107 0000
0 D0 on active 64 0103 0000
1 D0 on active 32 0107
0 D0 on active 32 0103
$ modprobe vfio-pci; D=0000:05:00.0; echo vfio-pci > $D/driver_override; echo $D > $R/vfio-pci/bind; sleep 0.3; state $D
0 D3hot auto suspended 64 0103 0003
$ echo 1 > $D/reset; sleep 0.3; state $D; setpci -s $D BASE_ADDRESS_0
0 D3hot auto suspended 64 0103 0003
fe000000
$ echo on > $D/power/control; state $D
0 D0 on active 64 0103 0000
$ echo auto > $D/power/control; sleep 0.3; echo $D > $D/driver/unbind; state $D; setpci -s $D BASE_ADDRESS_0
0 D0 on active 64 0103 0000
fe000000
$ rmmod vfio-pci; modprobe vfio-pci disable_idle_d3=1; sleep 0.3; state $D
0 D0 auto active 64 0103 0000
$ D=0000:06:00.0; echo auto > $D/power/control; sleep 0.3; state $D
0 D0 auto suspended 64 0103 0000
$ D=0000:03:01.0; state $D; cat $D/irq; echo $D > $D/driver/unbind; state $D; cat $D/irq; ls /sys/bus/pci/slots | xargs
1 D0 on active 32 0507 31
31
0 D0 on active 32 0103
0
1 10 2 3 4 5
