# shellcheck shell=bash
# Sourced from the top of the repository. Installs the tools that are not Rust under target/tools,
# and puts them on PATH.

tools=$PWD/target/tools
if ! cmp -s scripts/requirements.txt "$tools/requirements.txt"; then
  python3 -m venv "$tools/venv"
  "$tools/venv/bin/pip" install --quiet --requirement scripts/requirements.txt
  cp scripts/requirements.txt "$tools/"
fi
export PATH=$tools/venv/bin:$PATH

# debian_tool PACKAGE FILE: unless FILE's name is on PATH, unpacks the package and adds it. This
# needs no root, and starts no service.
debian_tool() {
  local root=$tools/$1
  if command -v "$(basename "$2")" >/dev/null; then return; fi
  if [[ ! -x $root/$2 ]]; then
    mkdir -p "$root"
    (cd "$root" && apt_download "$1" && dpkg --extract ./*.deb . && rm ./*.deb)
  fi
  PATH=$PATH:$root/$(dirname "$2")
}

# With package lists of its own, since the machine's may be missing or old.
apt_download() {
  local options=(-qq -o "Dir::State::Lists=$tools/apt" -o "Dir::Cache=$tools/apt" -o "APT::Sandbox::User=$(id -un)")
  mkdir -p "$tools/apt/partial"
  apt-get "${options[@]}" update
  apt-get "${options[@]}" download "$@"
}
