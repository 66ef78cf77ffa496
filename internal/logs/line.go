package logs

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"reflect"
	"runtime"
	"slices"
	"time"

	"github.com/cubby-go/cubby/internal/contain"
)

const (
	// patience is how long a line is waited for. While it stays unwritten, no later line of its
	// stream is waited for at all.
	patience = 2 * time.Second
	// grace takes the place of patience when time is short. It is ample for a logger that works.
	grace = 20 * time.Millisecond
	// maxWriting bounds the goroutines that a blocked logger holds for one stream. It is more
	// than a window's lines and counts.
	maxWriting = 32
)

// A line is one call of the logger. It has a goroutine of its own, so that one which blocks
// holds up no other, and runtime.Goexit reaches nobody.
type line struct {
	began   time.Time
	due     time.Time     // when await gives up
	hurried chan struct{} // closed if it is to give up sooner
	written chan struct{}
}

func (s *stream) backedUp() bool { return len(s.writing) >= maxWriting }

// begin is called under mu.
func (l *Limiter) begin(s *stream, level slog.Level, msg string, args []any) *line {
	wait := patience
	if l.hurried {
		wait = grace
	}
	now := time.Now()
	ln := &line{began: now, due: now.Add(wait), written: make(chan struct{})}
	if !l.hurried {
		ln.hurried = make(chan struct{})
	}
	if len(s.writing) > 0 && now.Sub(s.writing[0].began) >= wait {
		ln.due = now
	}
	s.writing = append(s.writing, ln)
	logger := l.Logger
	if logger == nil {
		logger = slog.Default()
	}
	go func() {
		defer l.end(s, ln)
		write(logger, level, msg, args)
	}()
	return ln
}

func (l *Limiter) end(s *stream, ln *line) {
	l.mu.Lock()
	defer l.mu.Unlock()
	s.writing = slices.DeleteFunc(s.writing, func(other *line) bool { return other == ln })
	if s.countDue {
		l.beginCount(s)
	}
	close(ln.written)
}

// write gives a line that crashes the logger to standard error, since nobody else could be told.
func write(logger *slog.Logger, level slog.Level, msg string, args []any) {
	returned := false
	defer func() {
		if returned {
			return
		}
		cause := "runtime.Goexit"
		if v := recover(); v != nil {
			cause = "panic: " + contain.Text(v)
		}
		fmt.Fprintf(os.Stderr, "cubby: the logger crashed (%s) on: %s %s\n", cause, msg, contain.Text(args))
	}()
	logger.Log(context.Background(), level, msg, args...)
	returned = true
}

// InLogger reports whether the caller is a logger that a Limiter has called. Only its stack can tell,
// since a logger need not pass on the context that it was given.
func InLogger() bool {
	name := runtime.FuncForPC(reflect.ValueOf(write).Pointer()).Name()
	stack := make([]uintptr, 64)
	depth := runtime.Callers(0, stack)
	for ; depth == len(stack); depth = runtime.Callers(0, stack) {
		stack = make([]uintptr, 4*len(stack))
	}
	frames := runtime.CallersFrames(stack[:depth])
	for {
		frame, more := frames.Next()
		if frame.Function == name || !more {
			return frame.Function == name
		}
	}
}

// await does nothing for a nil line.
func (ln *line) await() {
	if ln != nil {
		ln.writtenBy(ln.due, ln.hurried)
	}
}

// writtenBy waits for the line until limit, or until stop is closed.
func (ln *line) writtenBy(limit time.Time, stop <-chan struct{}) bool {
	timer := time.NewTimer(time.Until(limit))
	defer timer.Stop()
	select {
	case <-ln.written:
	case <-timer.C:
	case <-stop:
	}
	select {
	case <-ln.written:
		return true
	default:
		return false
	}
}
