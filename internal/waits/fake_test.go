package waits_test

import (
	"sync/atomic"
	"testing"

	"github.com/cubby-go/cubby/internal/supervise"
	"github.com/cubby-go/cubby/internal/waits"
	"github.com/cubby-go/cubby/loop"
)

// A system makes fakes, which are never scheduled.
type system struct {
	t        *testing.T
	tree     *supervise.Tree
	registry waits.Registry
	visits   atomic.Int64 // to its actors, by searches
}

func newSystem(t *testing.T) *system { return &system{t: t, tree: supervise.NewTree()} }

type fake struct {
	supervise.Process
	system *system
	name   string
	host   *loop.Loop
}

func (a *fake) String() string         { return a.name }
func (a *fake) Host() *loop.Loop       { a.system.visits.Add(1); return a.host }
func (a *fake) Waits() *waits.Registry { return &a.system.registry }
func (a *fake) Asleep() bool           { return false }
func (a *fake) Wake()                  {}
func (a *fake) WakeMailbox()           {}
func (a *fake) CloseMailbox()          {}
func (a *fake) HasWork() bool          { return false }
func (a *fake) Turn(int) (int, bool)   { return 0, false }

// add returns a running actor that is in a handler.
func (s *system) add(f *supervise.Family, name string) *fake {
	a := &fake{system: s, name: name}
	a.Runnable.Runner = a
	want(s.t, "Add", f.Add(&a.Process, func() error { return nil }), nil)
	a.BeginStart(new(supervise.Instance))
	a.Started()
	a.BeginHandler()
	return a
}

func (s *system) spawn(name string) *fake { return s.add(&s.tree.Family, name) }

// spawn makes a child that restarts with its younger siblings.
func (a *fake) spawn(name string) *fake {
	return a.system.add(a.Current().Family(supervise.Rules{Strategy: supervise.RestForOne}), name)
}

// An ask is a wait and its Outcome.
type ask struct {
	waits.Wait
	err atomic.Pointer[error]
}

func (q *ask) Pending() bool  { return q.err.Load() == nil }
func (q *ask) CatchUp()       {}
func (q *ask) Fail(err error) { q.err.Store(&err) }

// asks begins a wait, and does not search.
func (a *fake) asks(need waits.Need, of *fake) *ask {
	q := new(ask)
	q.Begin(&a.Process, "asks", q, nil)
	q.Set(need, &of.Process)
	return q
}
