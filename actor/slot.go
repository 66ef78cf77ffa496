package actor

import "github.com/cubby-go/cubby/mailbox"

// A Signal asks an actor to do something once, however often it is raised.
// The zero Signal acts as one of a stopped actor.
type Signal struct{ slot interface{ Raise() error } }

// Signal returns a new slot that delivers msg. Like every slot it ignores the
// actor's capacity, lasts across restarts and costs the actor nothing while idle.
func (r Ref[M]) Signal(msg M) *Signal {
	if r.c == nil {
		return &Signal{}
	}
	return &Signal{r.c.box.Signal(msg)}
}

// Raise has the message handled after everything that was sent, set or added
// before it. It never blocks, and returns nil or [ErrStopped].
func (s *Signal) Raise() error {
	if s == nil || s.slot == nil {
		return ErrStopped
	}
	return refusal(s.slot.Raise())
}

// A State delivers the newest of the messages it is set to. The zero State acts
// as one of a stopped actor.
type State[M any] struct{ slot *mailbox.StateSlot[M] }

// State returns a new slot for values that replace each other.
func (r Ref[M]) State() *State[M] {
	if r.c == nil {
		return &State[M]{}
	}
	return &State[M]{r.c.box.State()}
}

// Set has msg, or a newer value, handled ahead of any backlog and before any
// message sent afterwards. It never blocks, and returns nil or [ErrStopped].
func (s *State[M]) Set(msg M) error {
	if s == nil || s.slot == nil {
		return ErrStopped
	}
	return refusal(s.slot.Set(msg))
}

// A Counter delivers the sum of what was added to it since its last delivery.
// The zero Counter acts as one of a stopped actor.
type Counter struct{ slot interface{ Add(int64) error } }

// Counter returns a new slot that delivers wrap(n), with n > 0. wrap runs in the
// actor's turn, and a panic in it fails the actor.
func (r Ref[M]) Counter(wrap func(n int64) M) *Counter {
	if r.c == nil {
		return &Counter{}
	}
	return &Counter{r.c.box.Counter(wrap)}
}

// Add has n events handled ahead of any backlog and before any message sent
// afterwards. It never blocks. It returns [ErrStopped], or an error if n is
// negative, the pending sum would overflow or wrap is nil.
func (c *Counter) Add(n int64) error {
	if c == nil || c.slot == nil {
		return ErrStopped
	}
	return refusal(c.slot.Add(n))
}
