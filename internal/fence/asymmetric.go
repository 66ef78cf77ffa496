//go:build linux && amd64 && gc && !race

package fence

import (
	"runtime"
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Store sets word. Whoever loads v also sees the caller's earlier writes, but the caller's later
// loads may take effect first. That is what any store does on amd64, and the call keeps the
// compiler from moving it.
//
//go:noinline
func Store(word *atomic.Uint32, v uint32) { *(*uint32)(unsafe.Pointer(word)) = v }

// The commands of membarrier(2).
const (
	privateExpedited         = 1 << 3
	registerPrivateExpedited = 1 << 4
)

// Barrier returns once every Store that has been executed can be seen. The kernel interrupts the
// process's running threads for that, and does not wait for the others. It takes microseconds,
// and some milliseconds the first time in a process.
func Barrier() {
	if !membarrier(privateExpedited) && (!membarrier(registerPrivateExpedited) || !membarrier(privateExpedited)) {
		stopTheWorld()
	}
}

func membarrier(command uintptr) (ok bool) {
	_, _, errno := unix.Syscall(unix.SYS_MEMBARRIER, command, 0, 0)
	return errno == 0
}

// stopTheWorld is for a kernel or sandbox without membarrier. Every running goroutine
// synchronises with the runtime in order to stop.
func stopTheWorld() { runtime.ReadMemStats(new(runtime.MemStats)) }
