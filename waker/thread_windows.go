package waker

import (
	"sync/atomic"
	"unsafe"

	"golang.org/x/sys/windows"
)

type threadParker struct {
	wait, wake *windows.LazyProc
	one        uint32 // the value WaitOnAddress compares with, which it takes by address
}

// newThreadParker returns nil if the system lacks WaitOnAddress.
func newThreadParker() parker {
	dll := windows.NewLazySystemDLL("API-MS-Win-Core-Synch-l1-2-0.dll")
	p := &threadParker{wait: dll.NewProc("WaitOnAddress"), wake: dll.NewProc("WakeByAddressSingle"), one: 1}
	if p.wait.Find() != nil || p.wake.Find() != nil {
		return nil
	}
	return p
}

// waitWhileOne ignores the result: Wait looks again after every return.
func (p *threadParker) waitWhileOne(word *atomic.Uint32) {
	_, _, _ = p.wait.Call(uintptr(unsafe.Pointer(word)), uintptr(unsafe.Pointer(&p.one)), unsafe.Sizeof(p.one), windows.INFINITE)
}

func (p *threadParker) wakeOne(word *atomic.Uint32) {
	_, _, _ = p.wake.Call(uintptr(unsafe.Pointer(word)))
}
