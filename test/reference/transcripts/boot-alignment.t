# machine: workstation
# cmdline: pci=resource_alignment=16@00:03.0/00.0/01.0/00.0;22@pci:8086:293e
# The second BAR no longer fits the window that firmware gave its port, so the window grows.
$ size() { set -- $(sed -n "$2p" $1/resource); echo $(( ($2 - $1 + 1) / 1024 ))K $(( $1 % ($2 - $1 + 1) )); }
$ cat /sys/bus/pci/resource_alignment; size 0000:05:00.0 4; size 0000:05:00.0 1; size 0000:01:00.1 1
16@00:03.0/00.0/01.0/00.0;22@pci:8086:293e
64K 0
128K 0
4096K 0
$ basename $(readlink 0000:05:00.0/driver); setpci -s 05:00.0 COMMAND
e1000e
0507
$ [ $((0x$(setpci -s 05:00.0 BASE_ADDRESS_3))) = $(($(sed -n 4p 0000:05:00.0/resource | cut -d' ' -f1))) ] && echo programmed
programmed
