package actor

import (
	"errors"
	"fmt"

	"github.com/cubby-go/cubby/mailbox"
)

// A Parent is where an actor is spawned: a *System, or the *Context of the actor
// that will supervise it.
type Parent interface {
	// lineage returns the system and the family to join, or nils.
	lineage() (*System, *family)
}

func (s *System) lineage() (*System, *family) {
	if s == nil || s.loops == nil {
		return nil, nil
	}
	return s, &s.top
}

// A Handler is a function that serves as an actor's Receive.
type Handler[M any] func(c *Context[M], msg M) error

// Receive calls h.
func (h Handler[M]) Receive(c *Context[M], msg M) error { return h(c, msg) }

// Spawn starts an actor under p. newActor makes its state, and runs again at each
// restart.
//
// Spawn blocks until OnStart has returned, and returns its error or panic. With
// [WithLoop] it returns at once, and such an error becomes the actor's Err. It
// returns [ErrNameTaken], [ErrStopped] if p is cancelled or past its last message,
// or an error that names a bad argument. After an error nothing of the actor is
// left. Without an OnStart, the first newActor runs on the caller's goroutine, which
// a runtime.Goexit in it ends.
func Spawn[M any, A Actor[M]](p Parent, newActor func() A, opts ...Option) (Ref[M], error) {
	if newActor == nil {
		return Ref[M]{}, errors.New("actor: Spawn needs a constructor, not nil")
	}
	return spawn[M, A](p, constructor[M, A](newActor), opts)
}

// SpawnFunc is [Spawn] for an actor that is one function. Variables that the
// function captures are not reset by a restart.
func SpawnFunc[M any](p Parent, receive func(*Context[M], M) error, opts ...Option) (Ref[M], error) {
	if receive == nil {
		return Ref[M]{}, errors.New("actor: SpawnFunc needs a function, not nil")
	}
	return spawn[M, Handler[M]](p, Handler[M](receive), opts)
}

// A maker makes an actor's state. Its implementations are functions, which fit
// in an interface without an allocation.
type maker[M any] interface{ make() Actor[M] }

type constructor[M any, A Actor[M]] func() A

func (f constructor[M, A]) make() Actor[M] { return f() }

func (h Handler[M]) make() Actor[M] { return h }

func spawn[M any, A Actor[M]](parent Parent, m maker[M], opts []Option) (Ref[M], error) {
	family, cfg, err := prepare[M, A](parent, opts)
	if err != nil {
		return Ref[M]{}, err
	}
	return launch(family, cfg, m)
}

// prepare checks what every kind of spawn is given, and makes nothing.
func prepare[M any, A Actor[M]](parent Parent, opts []Option) (*family, *config, error) {
	var (
		sys    *System
		family *family
	)
	if parent != nil {
		sys, family = parent.lineage()
	}
	switch {
	case sys == nil:
		return nil, nil, errors.New("actor: the parent must be a System from NewSystem or an actor's Context, not nil")
	case sys.err != nil:
		return nil, nil, sys.err
	}
	k := kindOf[M, A](sys)
	if k.err != nil || len(opts) == 0 {
		return family, &k.defaults, k.err
	}
	cfg, err := k.defaults.with(opts)
	return family, cfg, err
}

func launch[M any](family *family, cfg *config, m maker[M]) (Ref[M], error) {
	c, err := newCell(family, cfg, m)
	if err == nil && !cfg.deferStart {
		err = c.startNow()
	}
	if err != nil {
		return Ref[M]{}, err
	}
	// The spawner has been the mailbox's consumer until now. A nudge wakes the
	// mailbox, so Sleep fails after one.
	if cfg.deferStart || c.control.Load()&unstashed != 0 || !c.box.Sleep() {
		c.Wake()
	}
	return Ref[M]{c}, nil
}

// newCell returns an actor that takes posts, and gets no turn until it is woken.
func newCell[M any](family *family, cfg *config, m maker[M]) (*cell[M], error) {
	c := &cell[M]{maker: m}
	c.config, c.family, c.task.Runner = cfg, family, c
	c.box.Init(c.owner(), cfg.kind.mailboxes.(*mailbox.Pool[M]), cfg.capacity)
	return c, c.register()
}

// register gives the actor its place in its family, its name and its loop: all
// of them, or none.
func (p *process) register() error {
	sys := p.kind.sys
	if p.deferStart {
		p.control.Store(nudged)
	}
	return p.family.add(p, func() error {
		p.id = sys.lastID.Add(1)
		if p.host != nil {
			if err := p.host.Attach(p.task.Runner, p.stop); err != nil {
				return stoppedBy(err)
			}
		}
		if p.name == "" || p.unlisted {
			return nil
		}
		if _, taken := sys.names.LoadOrStore(p.name, p); !taken {
			return nil
		}
		p.detach()
		return fmt.Errorf("%w: %q", ErrNameTaken, p.name)
	})
}
