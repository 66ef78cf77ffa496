// Package loop gives turns to whatever is ready, in bounded batches.
//
// A [Loop] is driven by its host, with Run, RunUntilIdle or Poll, and runs everything
// on the goroutine that drives it: posted functions, timers, actors spawned on it, and
// any other [Runner], such as the consumer of a mailbox.
package loop

import (
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/logs"
	"github.com/cubby-go/cubby/waker"
)

var (
	// ErrClosed reports that the loop takes no more work.
	ErrClosed = errors.New("loop: closed")
	// ErrBusy reports that another call is driving the loop.
	ErrBusy = errors.New("loop: already being driven")
)

var errNotMade = errors.New("loop: a Loop must come from New, and not be nil or zero")

// Loop.users is a count in units of oneUser, above the bit refusing.
const (
	refusing = 1 << iota
	oneUser
)

// A Loop runs posted functions, timers and attached runners, one at a time and in
// the order they became ready, on whichever goroutine drives it. Its methods are
// safe for concurrent use, also from the work it runs. Make one with [New].
type Loop struct {
	// users counts posts under way and attached runners. A closed loop is finished
	// only at zero, so work is never accepted and then stranded: see finished.
	users atomic.Int64

	// announced is true from an edge until the next pass begins. Producers push,
	// then set it; a pass clears it, then looks. So each piece of work is in
	// this pass or raises the next edge.
	announced atomic.Bool

	edges      atomic.Pointer[chan struct{}] // nil until the host asks for it
	waker      *waker.Waker
	wake       func()
	descriptor *Descriptor
	logs       logs.Limiter
	thread     bool

	ready   queue
	driver  atomic.Uint32 // see acquire
	end     uint64        // the driver's: where ready ended when the latest pass began
	waiting waitList

	timers loopTimers
	holds  atomic.Int64 // see idle

	mu       sync.Mutex
	attached runners
}

// An Option configures a Loop. A nil argument to one selects the default.
type Option func(*Loop)

// WithWake sets the host's own wake-up. f is called once for each edge from idle
// to ready, and the host answers by calling Poll. f runs on the goroutine that
// caused the edge, which can be any, and must not block or drive the loop. If the
// host's wake-up can block, use [Loop.Edges].
func WithWake(f func()) Option { return func(l *Loop) { l.wake = f } }

// WithDescriptor makes d readable at each edge from idle to ready. The host
// answers by calling Poll, which resets d. A descriptor serves one loop.
func WithDescriptor(d *Descriptor) Option { return func(l *Loop) { l.descriptor = d } }

// WithThread makes Run lock its goroutine to an OS thread and park that thread
// itself when idle, for cgo and other thread-bound work.
func WithThread() Option { return func(l *Loop) { l.thread = true } }

// WithLogger sets where a panic in a posted, timer or wake function is logged, and
// a timer's bad argument. The default is [slog.Default]. The loop waits up to 2 s for a line
// to be written. If the logger panics, the line goes to standard error.
func WithLogger(logger *slog.Logger) Option { return func(l *Loop) { l.logs.Logger = logger } }

// New returns a loop that nobody drives yet. It starts no goroutine.
func New(opts ...Option) *Loop {
	l := new(Loop)
	l.ready.init()
	l.timers.OnDue, l.timers.OnLive = l.announce, l.timersLive
	for _, opt := range opts {
		if opt != nil {
			opt(l)
		}
	}
	if l.thread {
		l.waker = waker.NewThread()
	} else {
		l.waker = waker.New()
	}
	return l
}

func (l *Loop) made() bool { return l != nil && l.waker != nil }

func (l *Loop) mustBeMade() {
	if !l.made() {
		panic(errNotMade)
	}
}

// Post has the loop call f. It never blocks. It returns [ErrClosed] after Close,
// and an error if f is nil. A panic in f is logged, and the loop carries on.
func (l *Loop) Post(f func()) error {
	if !l.made() {
		return errNotMade
	}
	if f == nil {
		return errors.New("loop: Post of a nil function")
	}
	if !l.enter() {
		return ErrClosed
	}
	defer l.leave() // also if the host's wake-up calls runtime.Goexit
	l.ready.push(posted(f))
	l.announce()
	return nil
}

// Close refuses further posts, and stops the timers, due or not, and the attached
// actors. It runs nothing and does not wait: accepted posts, and the actors' last
// turns, still belong to the driver. A Run in progress finishes them and returns,
// whatever holds there are; otherwise call Run or Poll afterwards. Close may be
// called repeatedly, and returns nil.
func (l *Loop) Close() error {
	if !l.made() {
		return errNotMade
	}
	l.mu.Lock()
	first := l.users.Or(refusing)&refusing == 0
	stops := l.attached.stops()
	l.mu.Unlock()
	l.timers.Close()
	if first {
		for _, stop := range stops {
			stop()
		}
		l.waker.Wake()
	}
	return nil
}

func (l *Loop) enter() bool {
	for users := l.users.Load(); users&refusing == 0; users = l.users.Load() {
		if l.users.CompareAndSwap(users, users+oneUser) {
			return true
		}
	}
	return false
}

func (l *Loop) leave() {
	if l.users.Add(-oneUser) == refusing {
		l.waker.Wake()
	}
}

// finished reports whether all the work there will ever be has been pushed.
func (l *Loop) finished() bool { return l.users.Load() == refusing }
