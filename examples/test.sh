#!/bin/bash
# Tests the two scripts from the shell. Each case gets a machine of its own from `pcisim run`.
# With no pcisim on PATH, name it: PCISIM=../dist/pcisim.js ./test.sh
cd "$(dirname "$0")" || exit
failed=0

# check NAME EXPECTED [RUN-FLAGS...] -- COMMAND...
check() {
  local name=$1 expected=$2 output
  shift 2
  output=$("${PCISIM:-pcisim}" run "$@" 2>&1)
  if [[ $output == *"$expected"* ]]; then
    echo "ok: $name"
  else
    printf 'FAILED: %s\nexpected: %s\ngot: %s\n' "$name" "$expected" "$output"
    failed=1
  fi
}

GPU=0000:01:00.0
check 'the audio function goes along with the GPU' '0000:01:00.1: vfio-pci' \
  -- ./gpu-passthrough.sh attach $GPU
check 'the host gets the card back' '0000:01:00.1: snd_hda_intel' \
  -- sh -c "./gpu-passthrough.sh attach $GPU && ./gpu-passthrough.sh detach $GPU"
check 'a host with no IOMMU is told so' 'the IOMMU is off' \
  --cmdline intel_iommu=off -- ./gpu-passthrough.sh attach $GPU
check 'a GPU that dies in its reset is noticed' 'did not come back' \
  --fault "$GPU=fatal-reset method=flr" -- ./gpu-passthrough.sh attach $GPU

NIC=0000:01:00.0
check 'VFs get their own driver' 'igbvf' \
  --machine sriov-server -- ./sriov-setup.sh $NIC 2
check 'VFs go to vfio-pci' 'vfio-pci' \
  --machine sriov-server -- ./sriov-setup.sh $NIC 2 vfio-pci
check 'too many VFs are refused' 'has at most' \
  --machine sriov-server -- ./sriov-setup.sh $NIC 1000

exit $failed
