#!/usr/bin/env bash
# Run the quick tests on 64-bit Arm Linux, under QEMU. It shows nothing of speed.
#     tools/platforms/arm.sh FOLDER [PYTHON'S ARGUMENTS]
set -euo pipefail
source "$(dirname "$0")/common.sh"
need qemu-aarch64-static "apt-get install qemu-user-static"

env=$folder/env
[ -e "$env/bin/python3.12" ] || micromamba create -q -y -p "$env" --no-pyc --platform linux-aarch64 \
  -c conda-forge python=3.12 libstdcxx sysroot_linux-aarch64=2.28
install_packages --platform manylinux_2_28_aarch64 --platform manylinux_2_27_aarch64 \
  --platform manylinux2014_aarch64

export PYTHONPATH=$folder/tree:$folder/site ISP_CACHE_DIR=$folder/kernels
qemu-aarch64-static -cpu cortex-a72 -L "$env/aarch64-conda-linux-gnu/sysroot" \
  -E LD_LIBRARY_PATH="$env/lib" "$env/bin/python3.12" "$@"
