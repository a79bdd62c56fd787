# machine: workstation
# cmdline: amd_iommu=off iommu=pt
# The other vendor's switch does nothing.
$ G=/sys/kernel/iommu_groups; ls $G | wc -l; cat $G/7/type
13
identity
$ echo DMA > $G/7/type; cat $G/7/type; echo auto > $G/7/type; cat $G/7/type
DMA
identity
$ echo DMA > $G/10/type; echo x > $G/7/type
echo: write error: Operation not permitted
echo: write error: Invalid argument
[1]
