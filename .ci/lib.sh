# What the scripts in this directory share. Sourcing it moves to the repository's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export GOWORK=off

root_module=github.com/cubby-go/cubby
published=(. actor/cluster actor/otelactor)
modules=("${published[@]}" examples/benchmarks examples/script examples/service)

die() {
	echo "$0: $*" >&2
	exit 1
}

# retry is for commands that download.
retry() { "$@" || { sleep 2 && "$@"; } || { sleep 10 && "$@"; }; }

# tests_without_race MODULE prints the test files that are tagged !race.
tests_without_race() {
	(cd "$1" && find . -mindepth 1 -type d -exec test -e '{}/go.mod' ';' -prune -o -name '*_test.go' \
		-exec grep -lE '^//go:build .*!race' '{}' + || true)
}

have() { command -v "$1" >/dev/null; }

# install_packages PACKAGE... installs Debian's packages if that needs no password.
install_packages() {
	have apt-get || return 1
	local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o Acquire::Retries=3
		-o DPkg::Lock::Timeout=60 -o Dpkg::Use-Pty=0)
	if [ "$(id -u)" != 0 ]; then
		sudo -n true 2>/dev/null || return 1
		apt=(sudo -n "${apt[@]}")
	fi
	echo "installing $*"
	"${apt[@]}" update || true # one unreachable source need not stop the install
	"${apt[@]}" install -y --no-install-recommends "$@" >/dev/null
}

# need COMMAND PACKAGE installs the package unless the command is there, or ends the script.
need() {
	have "$1" || { retry install_packages "$2" && have "$1"; } ||
		die "no $1, and could not install it: apt-get install $2"
}

# install_chromium first looks for the browser under the names that its test tries.
install_chromium() { have chromium || have chromium-browser || install_packages chromium; }

# pseudo_version REPOSITORY COMMIT prints the version by which Go knows an untagged commit.
pseudo_version() {
	local stamp
	stamp=$(TZ=UTC git -C "$1" show -s --no-show-signature --date=format-local:%Y%m%d%H%M%S --format=%cd-%H "$2")
	echo "v0.0.0-${stamp:0:27}"
}
