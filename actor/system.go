package actor

import (
	"context"
	"fmt"
	"log/slog"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/panjf2000/ants/v2"

	"github.com/cubby-go/cubby/actor/internal/settings"
	"github.com/cubby-go/cubby/internal/clock"
	"github.com/cubby-go/cubby/internal/lanes"
)

// A System owns a tree of actors, the loops that run them, and their producers.
// Make one with [NewSystem].
type System struct {
	systemConfig

	loops  *lanes.Group
	top    family // the actors spawned from the System itself
	lastID atomic.Uint64

	names        sync.Map  // string to *process
	kinds        sync.Map  // kindKey to *kind
	blockedLoops sync.Map  // *loop.Loop to the *process whose handler waits on it
	bells        sync.Pool // of *bell
	virtualTime  bool
	ended        *scope // shared by the instances that ended without one

	tasks    taskRunner
	shutdown shutdown

	deadLetters atomic.Uint64
	failures    failureLog
}

type systemConfig struct {
	logger       *slog.Logger
	pool         *ants.Pool
	onDeadLetter func(DeadLetter)
	onFailure    []func(Failure)
	watchdog     time.Duration
	labels       bool
	simulator    settings.Simulator
	err          error // a bad option
}

// configurer is what options get. It keeps Simulate out of System's methods.
type configurer struct{ *systemConfig }

// Simulate implements settings.System.
func (c configurer) Simulate(s settings.Simulator) { c.simulator = s }

// A SystemOption configures a System, and is made by this package's With functions.
// A nil argument to one of those selects the default.
type SystemOption func(settings.System)

func systemOption(set func(*systemConfig)) SystemOption {
	return func(c settings.System) { set(c.(configurer).systemConfig) }
}

// WithLogger sets where failures are logged. The default is [slog.Default]. A
// healthy system logs nothing.
func WithLogger(logger *slog.Logger) SystemOption {
	return systemOption(func(c *systemConfig) { c.logger = logger })
}

// WithPool runs producers and [Context.Go] tasks on the caller's pool, which the
// system never releases. The default is an unbounded pool made on first use.
func WithPool(pool *ants.Pool) SystemOption {
	return systemOption(func(c *systemConfig) { c.pool = pool })
}

// WithDeadLetters calls hook with each accepted message that no handler will
// see. Calls for different actors may overlap. A panic in hook is logged.
func WithDeadLetters(hook func(DeadLetter)) SystemOption {
	return systemOption(func(c *systemConfig) { c.onDeadLetter = hook })
}

// WithFailures calls hook with each failure of an actor, before the actor
// restarts or ends. Calls for different actors may overlap. A panic in hook is
// logged. Of several such options, each hook is called, in order.
func WithFailures(hook func(Failure)) SystemOption {
	return systemOption(func(c *systemConfig) {
		if hook != nil {
			c.onFailure = append(c.onFailure, hook)
		}
	})
}

// NewSystem returns an empty system. It starts no goroutine. If an option has a
// bad argument, every spawn returns that error.
func NewSystem(opts ...SystemOption) *System {
	s := &System{loops: lanes.NewGroup(), virtualTime: clock.Virtual()}
	for _, opt := range opts {
		if opt != nil {
			opt(configurer{&s.systemConfig})
		}
	}
	s.top.emptied = make(chan struct{})
	s.shutdown.done = make(chan struct{})
	s.tasks.init(s)
	s.ended = newScope()
	s.ended.end()
	return s
}

func (s *System) log(level slog.Level, msg string, args ...any) {
	logger := s.logger
	if logger == nil {
		logger = slog.Default()
	}
	logger.Log(context.Background(), level, msg, args...)
}

// Lookup returns the live actor with the given name. The error wraps
// [ErrNotFound] if there is none, and names both types if its messages are not Ms.
func Lookup[M any](s *System, name string) (Ref[M], error) {
	if s == nil {
		return Ref[M]{}, fmt.Errorf("actor: Lookup of %q in a nil System", name)
	}
	found, ok := s.names.Load(name)
	if !ok {
		return Ref[M]{}, fmt.Errorf("%w: %q", ErrNotFound, name)
	}
	p := found.(*process)
	c, ok := p.task.Runner.(*cell[M])
	if !ok {
		return Ref[M]{}, fmt.Errorf("actor: %q receives %v, not %v", name, p.kind.message, reflect.TypeFor[M]())
	}
	return Ref[M]{c}, nil
}
