package loop_test

import (
	"context"
	"log/slog"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/loop"
)

// A logFunc is a slog.Handler.
type logFunc struct {
	slog.Handler
	write func()
}

func (logFunc) Enabled(context.Context, slog.Level) bool { return true }

func (l logFunc) Handle(context.Context, slog.Record) error {
	l.write()
	return nil
}

func loggingWith(write func()) loop.Option { return loop.WithLogger(slog.New(logFunc{write: write})) }

func boom() { panic("boom") }

func TestCrashingLoggerEndsNoDriverOrPoster(t *testing.T) {
	for _, crash := range []func(){boom, runtime.Goexit} {
		lines := 0
		l := loop.New(loggingWith(func() { lines++; crash() }), loop.WithWake(boom))
		post(t, l, boom, nothing)
		l.After(0, nil)
		want(t, "Poll", l.Poll(), 2)
		want(t, "lines", lines, 3)
	}
}

func TestEveryPanicIsLoggedBeforeTheNextWork(t *testing.T) {
	lines := 0
	l := loop.New(loggingWith(func() { lines++ }))
	for n := range 100 {
		post(t, l, boom, func() { want(t, "lines", lines, n+1) })
	}
	want(t, "Poll", l.Poll(), 200)
}

func TestBlockedLoggerDelaysTheDriverOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var blocked atomic.Int64
		gate := make(chan struct{})
		defer close(gate)
		l, start := loop.New(loggingWith(func() { blocked.Add(1); <-gate })), time.Now()
		for range 1000 {
			post(t, l, boom)
		}
		want(t, "Poll", l.Poll(), 1000)
		want(t, "delay", time.Since(start), 2*time.Second)
		synctest.Wait()
		want(t, "goroutines in the logger", blocked.Load(), 32)
	})
}
