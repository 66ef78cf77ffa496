package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/cubby-go/cubby/actor"
)

// A Signal asks a remote actor to do something once, however often it is raised.
// The zero Signal acts as one of a stopped actor.
type Signal struct{ slot *slot[struct{}] }

// A State delivers the newest of the messages it is set to, to a remote actor. The
// zero State acts as one of a stopped actor.
type State[Q any] struct{ slot *slot[Q] }

// A Counter delivers the sum of what was added to it, to a remote actor. The zero
// Counter acts as one of a stopped actor.
type Counter struct{ slot *slot[int64] }

// Signal returns a new slot that delivers msg.
//
// Like every remote slot it ignores the actor's capacity, and has at most one message
// on the network: what comes meanwhile coalesces in this process. That message is
// repeated until the actor's node confirms it, and delivered once. If it is refused,
// or not confirmed in two lease times, it is a dead letter on this node.
func (r Ref[Q, R]) Signal(msg Q) *Signal {
	return &Signal{newSlot(r, opSignal, func(struct{}) Q { return msg })}
}

// State returns a new slot for values that replace each other. See [Ref.Signal].
func (r Ref[Q, R]) State() *State[Q] {
	return &State[Q]{newSlot(r, opState, func(msg Q) Q { return msg })}
}

// Counter returns a new slot that delivers wrap(n), with n > 0. wrap runs in this
// process, and a panic in it makes a dead letter. While two of its sums wait for the
// actor, the rest waits here, however long that takes. See [Ref.Signal].
func (r Ref[Q, R]) Counter(wrap func(n int64) Q) *Counter {
	s := newSlot(r, opCounter, wrap)
	if wrap == nil {
		s.at.err = errors.New("cluster: Counter needs a wrap function, not nil")
	}
	return &Counter{s}
}

// Raise has the message handled after what this node has sent to the actor before.
// It never blocks, and returns nil or [ErrLeft].
func (s *Signal) Raise() error {
	if s == nil {
		return actor.ErrStopped
	}
	return s.slot.put(func(*struct{}) error { return nil })
}

// Set has msg, or a newer value, handled, and no older one after it. A later send may
// overtake it. msg is encoded later, so what it points to must not change. Set never
// blocks, and returns nil or [ErrLeft].
func (s *State[Q]) Set(msg Q) error {
	if s == nil {
		return actor.ErrStopped
	}
	return s.slot.put(func(pending *Q) error { *pending = msg; return nil })
}

// Add has n events handled. A later send may overtake them. It never blocks, and
// returns [ErrLeft], or an error if n is negative or the pending sum would overflow.
func (c *Counter) Add(n int64) error {
	switch {
	case c == nil || c.slot == nil:
		return actor.ErrStopped
	case n < 0:
		return fmt.Errorf("cluster: cannot add negative count %d", n)
	case n == 0:
		return c.slot.at.usable()
	}
	return c.slot.put(func(sum *int64) error {
		if *sum > math.MaxInt64-n {
			return fmt.Errorf("cluster: adding %d to pending count %d would overflow", n, *sum)
		}
		*sum += n
		return nil
	})
}

// A slot holds the value that waits for the network. It has a goroutine only while
// there is something to deliver.
type slot[V any] struct {
	at      address
	op, id  string
	request func(V) (*nats.Msg, error)
	sent    int64 // the sending goroutine's

	// put sets waiting and reads sending under mu, and take does the reverse, so a
	// value is never left without a goroutine.
	mu      sync.Mutex
	pending V
	waiting bool
	sending bool
}

func newSlot[V, Q, R any](r Ref[Q, R], op string, message func(V) Q) *slot[V] {
	return &slot[V]{at: r.at, op: op, id: rand.Text(), request: func(v V) (*nats.Msg, error) { return r.request(message(v)) }}
}

func (s *slot[V]) put(merge func(pending *V) error) error {
	if s == nil {
		return actor.ErrStopped
	}
	if err := s.at.usable(); err != nil {
		return err
	}
	n := s.at.node
	s.mu.Lock()
	defer s.mu.Unlock()
	if n.staying.Err() != nil {
		return ErrLeft
	}
	if !s.sending {
		if err := n.admitTo(&n.slots); err != nil {
			return err
		}
		s.sending = true
		go s.send()
	}
	err := merge(&s.pending)
	s.waiting = s.waiting || err == nil
	return err
}

func (s *slot[V]) take() (v V, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v, s.pending = s.pending, v
	ok, s.waiting, s.sending = s.waiting, false, s.waiting
	return v, ok
}

// superseded reports that a newer value makes the one under way pointless.
func (s *slot[V]) superseded() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.waiting && s.op != opCounter
}

func (s *slot[V]) send() {
	n := s.at.node
	returned := false
	defer func() {
		if returned {
			n.slots.Done()
		} else { // the user's code has called Goexit, and sending is still set
			go s.send()
		}
	}()
	for v, ok := s.take(); ok; v, ok = s.take() {
		letter := DeadLetter{To: s.at.name}
		guard(func() error {
			m, err := s.request(v)
			if err != nil {
				return err
			}
			letter.Data = m.Data
			return s.deliver(m)
		}, func(err error, _ bool) {
			if letter.Reason = err; err != nil {
				n.deadLetter(letter)
			}
		})
	}
	returned = true
}

// deliver repeats m until it is confirmed, and for at most two lease times from when the
// actor's node last asked for patience. See slotTable for why no longer.
func (s *slot[V]) deliver(m *nats.Msg) error {
	n := s.at.node
	s.sent++
	m.Header.Set(headerOp, s.op)
	m.Header.Set(headerID, s.id)
	setNumber(m, headerStamp, s.sent)
	giveUp, doubt := n.clock()+2*n.lease, false
	for delay := (backoff{}); ; {
		leaving := n.staying.Err() != nil
		if leaving && s.op == opCounter {
			m.Header.Set(headerOp, opCounterNow)
		}
		how, err := s.attempt(m, giveUp)
		if how == answered {
			return nil
		}
		if how == busy && errors.Is(err, actor.ErrFull) {
			giveUp = n.clock() + 2*n.lease
		}
		doubt = doubt || how == unsure
		// Leave does not wait for an actor to turn up.
		again := how == unsure || how == busy && (!leaving || !errors.Is(err, actor.ErrNotFound))
		switch {
		case again && delay.wait(n.alive) && n.clock() < giveUp:
			if s.superseded() {
				return nil
			}
		case doubt:
			return inDoubt(err)
		default:
			return err
		}
	}
}

func (s *slot[V]) attempt(m *nats.Msg, giveUp time.Duration) (status, error) {
	n := s.at.node
	if n.conn.IsReconnecting() { // its buffer could hold a copy until the receiver has forgotten the first
		return busy, nats.ErrDisconnected
	}
	ctx, cancel := context.WithTimeout(n.alive, min(n.attemptTime(), giveUp-n.clock()))
	defer cancel()
	_, how, err := n.request(ctx, m)
	return how, err
}
