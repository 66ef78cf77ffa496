//go:build linux && amd64 && gc && !android && !cubby_nomembarrier && !purego && !race

package fence

import (
	"runtime"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The commands of membarrier(2).
const (
	query                    = 0
	privateExpedited         = 1 << 3
	registerPrivateExpedited = 1 << 4
)

// asymmetric is false under a kernel or sandbox without membarrier. It never changes.
var asymmetric = supported()

func supported() bool {
	commands, _, errno := unix.Syscall(unix.SYS_MEMBARRIER, query, 0, 0)
	return errno == 0 && commands&privateExpedited != 0
}

// Store sets word. Whoever loads v also sees the caller's earlier writes, but the caller's later
// loads may take effect first. That is what any store does on amd64, and the call keeps the
// compiler from moving it.
//
//go:noinline
func Store(word *atomic.Uint32, v uint32) {
	if asymmetric {
		*(*uint32)(unsafe.Pointer(word)) = v
	} else {
		word.Swap(v)
	}
}

// Barrier returns once every Store that has been executed can be seen. The kernel interrupts the
// process's running threads for that, and does not wait for the others. It takes microseconds,
// and some milliseconds the first time in a process.
func Barrier() {
	if asymmetric && !membarrier(privateExpedited) && (!membarrier(registerPrivateExpedited) || !membarrier(privateExpedited)) {
		stopTheWorld()
	}
}

func membarrier(command uintptr) (ok bool) {
	_, _, errno := unix.Syscall(unix.SYS_MEMBARRIER, command, 0, 0)
	return errno == 0
}

// stopTheWorld is for a process that has lost membarrier since it started. Every running goroutine
// synchronises with the runtime in order to stop.
func stopTheWorld() { runtime.ReadMemStats(new(runtime.MemStats)) }
