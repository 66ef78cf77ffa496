package waker

import (
	"context"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// The runtime itself sends SIGURG to its threads, to pre-empt goroutines.
func TestSignalsDoNotEndAThreadWait(t *testing.T) {
	w := NewThread()
	s, thread, result := spyOn(w), make(chan int), make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		thread <- unix.Gettid()
		result <- w.Wait(context.Background(), 0)
	}()
	tid := <-thread
	s.awaitSleep(t, 1, result)
	for range 100 {
		if err := unix.Tgkill(unix.Getpid(), tid, unix.SIGURG); err != nil {
			t.Error(err)
		}
		runtime.Gosched()
	}
	if len(result) > 0 {
		t.Fatal("a signal ended the wait")
	}
	w.Wake()
	wantResult(t, <-result, nil)
}
