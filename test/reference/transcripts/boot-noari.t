# machine: workstation
# cmdline: pci=noari,bogus
$ cat 0000:04:00.0/ari_enabled; setpci -s 03:00.0 CAP_EXP+28.w; setpci -s 04:00.0 ECAP_SRIOV+8.w
0
0000
0000
$ dmesg | grep -o 'PCI: Unknown option.*'
PCI: Unknown option `bogus'
