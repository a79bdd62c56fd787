# machine: legacy
# With no lines above 15 to route to, enabling leaves a device on firmware's line. /proc shows the same.
$ for d in 0000:00:01.3 0000:01:01.0 0000:02:01.0; do echo 1 > $d/enable; cat $d/irq; done
9
10
10
$ tr -s ' \t' ' ' < /proc/bus/pci/devices; ls /proc/bus/pci /proc/bus/pci/02 | xargs; od -An -tx4 -N4 /proc/bus/pci/02/01.0
0000 80861237 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 
0008 80867000 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 
0009 80867010 0 1f0 3f6 170 376 d041 0 0 8 0 8 0 10 0 0 
000b 80867113 9 0 0 0 0 0 0 0 0 0 0 0 0 0 0 
0010 12341111 0 c0000008 0 fea20000 0 0 0 c0002 1000000 0 1000 0 0 0 20000 
0018 8086100e b fea00000 d001 0 0 0 0 0 20000 40 0 0 0 0 0 e1000
0020 1b360001 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 
0028 1b360001 0 0 0 0 0 0 0 0 0 0 0 0 0 0 0 
0108 123411e8 a fe800000 0 0 0 0 0 0 100000 0 0 0 0 0 0 
0208 123411e8 a fe600000 0 0 0 0 0 0 100000 0 0 0 0 0 0 
0210 1b360005 0 fe700000 c001 8000000c 0 0 0 0 1000 100 40000000 0 0 0 0 
/proc/bus/pci: 00 01 02 devices /proc/bus/pci/02: 01.0 02.0
 11e81234
