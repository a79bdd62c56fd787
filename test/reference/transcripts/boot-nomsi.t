# machine: workstation
# cmdline: pci=nomsi
$ ls -d */msi_irqs; cat 0000:05:00.0/irq; setpci -s 05:00.0 COMMAND CAP_MSIX+2.w
ls: cannot access '*/msi_irqs': No such file or directory
20
0107
0004
