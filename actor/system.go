package actor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cubby-go/cubby/actor/internal/settings"
	"github.com/cubby-go/cubby/internal/clock"
	"github.com/cubby-go/cubby/internal/jobs"
	"github.com/cubby-go/cubby/internal/lanes"
	"github.com/cubby-go/cubby/internal/logs"
	"github.com/cubby-go/cubby/internal/reply"
	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
	"github.com/cubby-go/cubby/internal/watchdog"
)

type shared = settings.Shared

// A System owns a tree of actors, the goroutines that run them, and their producers.
// Make one with [NewSystem].
type System struct {
	systemConfig
	shared
	err error // of a bad option

	tree      *supervise.Tree
	scheduler *lanes.Scheduler
	jobs      *jobs.Gate // producers, in their groups, and tasks
	answers   reply.Pool
	waits     waits.Registry
	names     sync.Map // string to *process
	kinds     sync.Map // kindKey to *kind

	shutdownOnce sync.Once
	ended        chan struct{}

	deadLetters atomic.Uint64
	failures    failureLog
	histories   failureHistories
	logs        logs.Limiter
	dog         *watchdog.Dog
	epoch       time.Time
}

// NewSystem returns an empty system. It starts no goroutine, and skips a nil option.
// If an option has a bad argument, every spawn returns that error.
func NewSystem(opts ...SystemOption) *System {
	s := &System{tree: supervise.NewTree(), scheduler: lanes.NewScheduler(), ended: make(chan struct{})}
	for _, opt := range opts {
		if opt != nil {
			s.err = errors.Join(s.err, opt((*systemOptions)(&s.systemConfig)))
		}
	}
	s.tracer = settings.Contain(s.tracer, func(recovered any) { s.logCrash("tracer", crash(recovered)) })
	s.shared = settings.Share(s.tracer, s.simulator)
	s.jobs = jobs.NewGate(s.pool, s.labels)
	s.jobs.Idle, s.logs.Logger, s.epoch = s.tree.Changed, s.logger, time.Now()
	exact := clock.Virtual() // a test on virtual time can tell a millisecond
	s.dog, s.answers.Exact = watchdog.New(s.watchdog, exact), exact
	return s
}

var errNoSystem = errors.New("actor: a System must come from NewSystem, and not be nil or zero")

func (s *System) made() bool { return s != nil && s.tree != nil }

func (s *System) mustBeMade() {
	if !s.made() {
		panic(errNoSystem)
	}
}

// checkWait returns what is wrong with the arguments of a method that waits.
func (s *System) checkWait(ctx context.Context) error {
	switch {
	case !s.made():
		return errNoSystem
	case ctx == nil:
		return errNilContext
	}
	return nil
}

// callHook runs user code that belongs to no actor, and logs it, with args, if it crashes.
func (s *System) callHook(name string, hook func(), args ...any) {
	if err := isolated(func() error { hook(); return nil }); err != nil {
		s.logCrash(name, err, args...)
	}
}

func (s *System) logCrash(name string, err error, args ...any) {
	s.logs.Log(slog.LevelError, "actor: "+name+" panicked", "", "", append(args, "error", err)...)
}

// closeLog is the logger's part of a Shutdown. From half-way to ctx's deadline, a logger that
// blocks keeps no actor from stopping. finish waits for the last lines, and amends the result if
// ctx ends first.
func (s *System) closeLog(ctx context.Context) (finish func(result *error)) {
	if logs.InLogger() { // the caller's own line cannot be written before it returns
		s.logs.Hurry()
		return func(*error) { s.logs.CloseNow() }
	}
	stop := func() bool { return false }
	if deadline, ok := ctx.Deadline(); ok {
		stop = time.AfterFunc(time.Until(deadline)/2, s.logs.Hurry).Stop
	}
	return func(result *error) {
		defer stop()
		switch written := s.logs.Close(ctx); {
		case written:
		case *result == nil:
			*result = fmt.Errorf("actor: shutdown: %w; waiting for the logger", ctx.Err())
		default:
			*result = fmt.Errorf("%w; the logger is blocked", *result)
		}
	}
}

func (s *System) hasEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}
