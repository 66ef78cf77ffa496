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

# have_chromium looks for the browser under the names that its test tries.
have_chromium() { command -v chromium >/dev/null || command -v chromium-browser >/dev/null; }

# install_chromium installs Debian's package if that needs no password.
install_chromium() {
	if have_chromium; then return; fi
	command -v apt-get >/dev/null || return 1
	local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o Acquire::Retries=3
		-o DPkg::Lock::Timeout=60 -o Dpkg::Use-Pty=0)
	if [ "$(id -u)" != 0 ]; then
		sudo -n true 2>/dev/null || return 1
		apt=(sudo -n "${apt[@]}")
	fi
	echo "installing chromium for the browser test"
	"${apt[@]}" update || true # one unreachable source need not stop the install
	"${apt[@]}" install -y --no-install-recommends chromium >/dev/null
}

# pseudo_version REPOSITORY COMMIT prints the version by which Go knows an untagged commit.
pseudo_version() {
	local stamp
	stamp=$(TZ=UTC git -C "$1" show -s --no-show-signature --date=format-local:%Y%m%d%H%M%S --format=%cd-%H "$2")
	echo "v0.0.0-${stamp:0:27}"
}
