//go:build unix

package loop_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cubby-go/cubby/loop"
)

const noTimeout = -1

func withDescriptor(t *testing.T) (*loop.Loop, *loop.Descriptor) {
	d, err := loop.NewDescriptor()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { wantIs(t, "Close", d.Close(), nil) })
	return loop.New(loop.WithDescriptor(d)), d
}

func readable(t *testing.T, d *loop.Descriptor, timeout int) bool {
	fds := []unix.PollFd{{Fd: int32(d.Fd()), Events: unix.POLLIN}}
	for {
		if _, err := unix.Poll(fds, timeout); !errors.Is(err, unix.EINTR) {
			wantIs(t, "poll", err, nil)
			return fds[0].Revents&unix.POLLIN != 0
		}
	}
}

func TestDescriptorIsReadableWhileThereIsWork(t *testing.T) {
	l, d := withDescriptor(t)
	want(t, "readable when new", readable(t, d, 0), false)
	post(t, l, nothing, func() { post(t, l, nothing) })
	for range 3 {
		want(t, "readable with work", readable(t, d, 0), true)
		want(t, "PollN", l.PollN(1), 1)
	}
	want(t, "readable when idle", readable(t, d, 0), false)
}

func TestDescriptorLosesNoEdge(t *testing.T) {
	const producers, each = 3, 2000
	l, d := withDescriptor(t)
	var all sync.WaitGroup
	defer all.Wait()
	for range producers {
		all.Go(func() {
			ran := make(chan struct{}, 1)
			for range each {
				post(t, l, func() { ran <- struct{}{} })
				<-ran
			}
		})
	}
	for left := producers * each; left > 0 && readable(t, d, noTimeout); {
		left -= l.Poll()
	}
}

func TestDescriptorIsNotInherited(t *testing.T) {
	_, d := withDescriptor(t)
	flags, err := unix.FcntlInt(uintptr(d.Fd()), unix.F_GETFD, 0)
	wantIs(t, "fcntl", err, nil)
	want(t, "close-on-exec", flags&unix.FD_CLOEXEC, unix.FD_CLOEXEC)
}

func TestClosedDescriptorLeavesItsNumberAlone(t *testing.T) {
	l, d := withDescriptor(t)
	number := d.Fd()
	wantIs(t, "Close", d.Close(), nil)
	want(t, "Fd", d.Fd(), -1)

	other, successor := withDescriptor(t)
	want(t, "number of the next descriptor", successor.Fd(), number)
	post(t, l, nothing)
	want(t, "successor readable", readable(t, successor, 0), false)
	post(t, other, nothing)
	want(t, "Poll", l.Poll(), 1)
	wantIs(t, "second Close", d.Close(), nil)
	want(t, "successor readable with work", readable(t, successor, 0), true)
}

func TestDescriptorMayBeClosedWhileInUse(t *testing.T) {
	l, d := withDescriptor(t)
	var closer sync.WaitGroup
	defer closer.Wait()
	closer.Go(func() { wantIs(t, "Close", d.Close(), nil) })
	for range 1000 {
		post(t, l, nothing)
		want(t, "Poll", l.Poll(), 1)
	}
}

func TestZeroDescriptorIsClosedAndNotStandardInput(t *testing.T) {
	var d loop.Descriptor
	if fd := d.Fd(); fd != -1 {
		t.Fatalf("Fd = %d, want -1", fd)
	}
	l := loop.New(loop.WithDescriptor(&d))
	post(t, l, nothing)
	want(t, "Poll", l.Poll(), 1)
	wantIs(t, "Close", d.Close(), nil)
}

func descriptorHosts() map[string]host {
	return map[string]host{"descriptor": func(t *testing.T) (*loop.Loop, func(context.Context)) {
		l, d := withDescriptor(t)
		return l, func(ctx context.Context) {
			quit := false
			context.AfterFunc(ctx, func() { post(t, l, func() { quit = true }) })
			for !quit && readable(t, d, noTimeout) {
				l.Poll()
			}
		}
	}}
}

func TestDescriptorIsReadableOnlyWhileATimerIsDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, d := withDescriptor(t)
		defer l.Every(time.Second, nothing).Stop()
		for range 3 {
			want(t, "readable before it is due", readable(t, d, 0), false)
			pass(time.Second)
			want(t, "readable when it is due", readable(t, d, 0), true)
			want(t, "PollN", l.PollN(1), 1)
		}
	})
}
