package waker

import (
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Operations of futex(2), which x/sys does not name.
const (
	futexWaitPrivate = 128
	futexWakePrivate = 129
)

type threadParker struct{}

func newThreadParker() parker { return &threadParker{} }

// waitWhileOne ignores EINTR and EAGAIN: Wait looks again after every return.
// It must use Syscall6, since the raw form would hold up the garbage collector.
func (*threadParker) waitWhileOne(word *atomic.Uint32) {
	_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), futexWaitPrivate, 1, 0, 0, 0)
}

func (*threadParker) wakeOne(word *atomic.Uint32) {
	_, _, _ = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), futexWakePrivate, 1, 0, 0, 0)
}
