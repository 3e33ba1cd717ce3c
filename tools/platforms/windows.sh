#!/usr/bin/env bash
# Run the quick tests on 64-bit Windows, under Wine. It shows nothing of speed.
#     tools/platforms/windows.sh FOLDER [PYTHON'S ARGUMENTS]
set -euo pipefail
source "$(dirname "$0")/common.sh"
need wine "apt-get install --no-install-recommends wine64 wine"

env=$folder/env
export WINEPREFIX=$folder/prefix WINEDEBUG=-all
export WINEDLLOVERRIDES='mscoree,mshtml=;ucrtbase=n,b;winedbg.exe='
if [ ! -e "$env/DLLs/_wmi.off" ]; then
  micromamba create -q -y -p "$env" --no-pyc --platform win-64 -c conda-forge python=3.12
  wine reg add 'HKCU\Software\Wine' /v Version /d win10 /f
  mv "$env/DLLs/_wmi.pyd" "$env/DLLs/_wmi.off" # Wine 8 lacks a function that it needs
fi
install_packages --platform win_amd64 colorama

there=Z:${folder//\//\\}
export PYTHONPATH="$there\\tree;$there\\site" ISP_CACHE_DIR="$there\\kernels"
export WINEPATH="$there\\env;$there\\env\\Library\\bin"
wine "$env/python.exe" "$@" </dev/null 2>&1 | cat # Python cannot use a Unix terminal or file
