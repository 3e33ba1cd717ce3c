# Shared by arm.sh and windows.sh, which are given FOLDER and then, optionally, Python's arguments.
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
[ $# -ge 1 ] || { echo "usage: $0 FOLDER [PYTHON'S ARGUMENTS]" >&2; exit 2; }
mkdir -p "$1"
folder=$(cd "$1" && pwd)
shift
quick_tests=(tests/compiler/test_vector.py tests/engine/test_graphs.py tests/test_pipeline.py)
if [ $# = 0 ]; then set -- -m pytest -q -p no:cacheprovider "${quick_tests[@]}"; fi

need() { command -v "$1" >/dev/null || { echo "$0 needs $1: $2" >&2; exit 2; }; }
need micromamba "it comes from conda-forge"

# Our dependencies and the tests', once, for the platform that pip's arguments name.
install_packages() {
  [ -e "$folder/installed" ] && return
  mapfile -t packages < <(python3 -c "import sys, tomllib
print(*tomllib.load(sys.stdin.buffer)['project']['dependencies'], sep='\n')" <"$checkout/pyproject.toml")
  python3 -m pip install --quiet --no-compile --target "$folder/site" --python-version 3.12 \
    --only-binary=:all: "$@" "${packages[@]}" pytest hypothesis
  touch "$folder/installed"
}

# A copy, because the checkout's isp/stages and isp/pipelines are links.
rm -rf "$folder/tree"
mkdir "$folder/tree"
cp -rL "$checkout"/{isp,tests,pyproject.toml} "$folder/tree"
cd "$folder/tree"
