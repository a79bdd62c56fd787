# machine: workstation
# cmdline: module_blacklist=e1000e,pci_stub
$ ls -d 0000:05:00.0/driver /sys/module/e1000e; cat 0000:05:00.0/enable; setpci -s 05:00.0 COMMAND
ls: cannot access '0000:05:00.0/driver': No such file or directory
ls: cannot access '/sys/module/e1000e': No such file or directory
0
0103
$ modprobe e1000e
modprobe: ERROR: could not insert 'e1000e': Operation not permitted
[1]
$ modprobe pci-stub
modprobe: ERROR: could not insert 'pci_stub': Operation not permitted
[1]
$ dmesg | grep -o 'Module .* is blacklisted' | sort -u
Module e1000e is blacklisted
Module pci_stub is blacklisted
