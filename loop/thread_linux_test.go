package loop_test

import (
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/cubby-go/cubby/loop"
)

func TestWithThreadKeepsAThreadToItself(t *testing.T) {
	l, threads := loop.New(loop.WithThread()), make(chan int)
	result := goRun(t.Context(), l)
	report := func() {
		runtime.Gosched() // invites a move to another thread
		threads <- unix.Gettid()
	}
	post(t, l, report)
	own := <-threads
	for range 200 {
		post(t, l, report)
		want(t, "the loop's thread", <-threads, own)
		go report()
		want(t, "another goroutine ran on it", <-threads == own, false)
	}
	wantIs(t, "Close", l.Close(), nil)
	wantIs(t, "Run", <-result, nil)
}
