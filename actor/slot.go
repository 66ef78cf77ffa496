package actor

import "github.com/cubby-go/cubby/mailbox"

// A Signal asks an actor to do something once, however often it is raised.
// The zero Signal acts as one of a stopped actor.
type Signal struct {
	slot interface{ Raise() error }
	of   *process
}

// Signal returns a new slot that delivers msg. Like every slot it ignores the
// actor's capacity, lasts across restarts and costs the actor nothing while idle.
func (r Ref[M]) Signal(msg M) *Signal {
	if r.c == nil {
		return &Signal{}
	}
	return &Signal{r.c.box.Signal(msg), &r.c.process}
}

// Raise has the message handled after everything that was sent, set or added
// before it. It never blocks, and returns nil or [ErrStopped].
func (s *Signal) Raise() error {
	if s == nil || s.slot == nil {
		return ErrStopped
	}
	return s.of.refusal(s.slot.Raise())
}

// A State delivers the newest of the messages it is set to. The zero State acts
// as one of a stopped actor.
type State[M any] struct {
	slot *mailbox.StateSlot[M]
	of   *process
}

// State returns a new slot for values that replace each other.
//
// A slot of a pool passes only the pool's own backlog, and then goes to a member as an ordinary
// message. To pass a member's backlog, make the slot on that member, or use [Ref.SendUrgent].
func (r Ref[M]) State() *State[M] {
	if r.c == nil {
		return &State[M]{}
	}
	return &State[M]{r.c.box.State(), &r.c.process}
}

// Set has msg, or a newer value, handled ahead of any backlog and before any
// message sent afterwards. It never blocks, and returns nil or [ErrStopped].
func (s *State[M]) Set(msg M) error {
	if s == nil || s.slot == nil {
		return ErrStopped
	}
	return s.of.refusal(s.slot.Set(msg))
}

// A Counter delivers the sum of what was added to it since its last delivery.
// The zero Counter acts as one of a stopped actor.
type Counter struct {
	slot interface{ Add(int64) error }
	of   *process
}

// Counter returns a new slot that delivers wrap(n), with n > 0. wrap runs in the
// actor's turn, and a panic in it fails the actor. For a pool, see [Ref.State].
func (r Ref[M]) Counter(wrap func(n int64) M) *Counter {
	if r.c == nil {
		return &Counter{}
	}
	return &Counter{r.c.box.Counter(wrap), &r.c.process}
}

// Add has n events handled ahead of any backlog and before any message sent
// afterwards. It never blocks. It returns [ErrStopped], or an error if n is
// negative, the pending sum would overflow or wrap is nil.
func (c *Counter) Add(n int64) error {
	if c == nil || c.slot == nil {
		return ErrStopped
	}
	return c.of.refusal(c.slot.Add(n))
}

// A Window delivers the newest few messages of a stream, in order. It is a [State] that keeps
// more than one. The zero Window acts as one of a stopped actor.
type Window[M any] struct {
	slot *mailbox.WindowSlot[M]
	of   *process
}

// Window returns a new slot in which at most n messages wait, however long a handler takes.
// One more is kept if other slots or urgent messages would otherwise pass the window for ever.
// For a pool, see [Ref.State].
func (r Ref[M]) Window(n int) *Window[M] {
	if r.c == nil {
		return &Window[M]{}
	}
	return &Window[M]{r.c.box.Window(n), &r.c.process}
}

// Add has msg handled ahead of any backlog and before any message sent afterwards, unless n
// newer ones push it out first. It comes after earlier urgent messages and slots' values. Add
// never waits for a handler. It returns [ErrStopped], or an error if n is not positive.
func (w *Window[M]) Add(msg M) error {
	if w == nil || w.slot == nil {
		return ErrStopped
	}
	return w.of.refusal(w.slot.Add(msg))
}

// Dropped returns how many messages have been pushed out. They are not dead letters.
func (w *Window[M]) Dropped() uint64 {
	if w == nil || w.slot == nil {
		return 0
	}
	return w.slot.Dropped()
}
